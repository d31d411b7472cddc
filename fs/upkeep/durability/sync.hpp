#pragma once

#include <deque>
#include <functional>
#include <map>
#include <set>
#include <thread>
#include <variant>

#include "fs/upkeep/durability/piece_logger.hpp"
#include "fs/upkeep/durability/replicator.hpp"
#include "fs/upkeep/reclaim/garbage.hpp"
#include "fs/upkeep/repair/rebuild.hpp"
#include "fs/vfs/filesystem.hpp"
#include "locks/mutex.hpp"
#include "meta/file_edit.hpp"
#include "meta/queries/content.hpp"

namespace drex::upkeep {

/// Learns of commits that are rolled back. The base class ignores them.
class RollBackListener {
 public:
  virtual ~RollBackListener() = default;
  /// This is called within a transaction, and must not block.
  virtual void rolling_back(meta::InodeId /*file*/) {}
  /// This is called once that transaction is committed.
  virtual void rolled_back(meta::InodeId /*file*/) {}
};

/// Makes commits durable, in the one safe order: sync their shards, record them as durable, ship
/// the log, and only then remove what they replaced. Thread-safe.
///
/// A commit that a power cut has left without its shards is rolled back, unless its pieces were
/// logged. A shard whose sync has
/// failed is recorded as damaged, and counts only once it has been written again.
class Sync final : public vfs::Durability {
 public:
  Sync(meta::Database& database, store::ReadContext& reading, const store::Space& space,
       MetadataReplicator& replicator, ShardRebuilder& rebuilder, GarbageCollector& collector,
       RollBackListener& listener);

  void secure_content(meta::InodeId file) override;
  bool sync_inherited(meta::InodeId file) override;
  void suspect(meta::ReadTxn& txn, meta::InodeId file) override;
  void ship() override;
  void ship_for_fsync() override;
  bool collect() override;
  /// Works as collect() does, and wakes the main nodes if they have garbage.
  bool collect_everywhere();

  /// Syncs the shards of a file's commits, and records those as durable. Throws EIO.
  void make_durable(meta::InodeId file);
  /// Makes all commits durable. Returns the files for which that failed, because too few of their
  /// nodes work.
  std::vector<meta::InodeId> sync_all_commits();
  /// Returns the files whose commits are durable, but in a part of the log that no node has yet.
  [[nodiscard]] std::vector<meta::InodeId> unshipped_files();

 private:
  /// The values go from best to worst. A kPartial commit is durable, but lacks a shard that a
  /// working node should have taken.
  enum class CommitState { kDurable, kPartial, kWaiting, kLost };
  /// A file that has changed meanwhile, or was rolled back, has to be checked again.
  enum class Conclusion { kFinal, kChanged, kRolledBack };
  class Claim;
  using Claimable = std::variant<meta::InodeId, meta::PieceId>;

  void with_nodes_revived(const std::function<void()>& ship);
  [[nodiscard]] bool has_inherited_commits(meta::InodeId file);
  bool collect_from(Audience audience);
  /// Returns the commits that are still not durable.
  std::vector<meta::UnsyncedCommits> sync_files(std::span<const meta::InodeId> files);
  [[nodiscard]] bool is_inherited(meta::ReadTxn& txn, const meta::UnsyncedCommits& file) const;
  [[nodiscard]] std::vector<CommitState> check_durability(
      std::span<const meta::UnsyncedCommits> files);
  void rewrite_from_cache(const meta::Piece& piece, store::Verdicts& verdicts);
  bool try_rebuild(const meta::Piece& piece, std::span<const int> shards,
                   store::Verdicts& verdicts);
  [[nodiscard]] CommitState check_piece(const meta::Piece& piece, store::Verdicts verdicts);
  [[nodiscard]] std::vector<store::Verdicts> sync_pieces(std::span<const meta::Piece> pieces);
  void forget_shipped(meta::ReadTxn& txn);
  [[nodiscard]] bool is_safe(meta::ReadTxn& txn, meta::InodeId file, CommitState state);
  [[nodiscard]] bool is_suspect(const meta::Piece& piece);
  void suspect_all(meta::ReadTxn& txn);
  [[nodiscard]] Conclusion conclude(meta::WriteTxn& txn, const meta::UnsyncedCommits& file,
                                    CommitState state);

  meta::Database& database_;
  store::ReadContext& reading_;
  MetadataReplicator& replicator_;
  ShardRebuilder& rebuilder_;
  GarbageCollector& collector_;
  RollBackListener& listener_;
  PieceLogger logger_;

  /// These are the files and pieces that are being synced, each with the thread that does so.
  std::map<Claimable, std::thread::id> claimed_ GUARDED_BY(claims_mutex_);
  Mutex claims_mutex_;
  Condition claim_ended_;

  /// These failed syncs are not recorded in the database yet. They wait here while state_dir is
  /// full.
  std::vector<std::pair<meta::Piece, int>> unrecorded_ GUARDED_BY(unrecorded_mutex_);
  Mutex unrecorded_mutex_{LockRank::kFailedSyncs};

  /// This is the last commit of each file that was not durable when the pool was opened.
  std::map<meta::InodeId, meta::CommitId> inherited_;

  // A transaction guards these.

  /// These pieces were not durable when a node came online, and that node may have lost what it
  /// had not synced.
  std::set<meta::PieceId> suspect_;
  std::uint64_t arrivals_;
  /// These files became durable after the given transactions. Each stays until that is shipped.
  std::deque<std::pair<meta::Sequence, meta::InodeId>> unshipped_;
};

}  // namespace drex::upkeep
