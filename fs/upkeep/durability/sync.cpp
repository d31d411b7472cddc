#include "fs/upkeep/durability/sync.hpp"

#include <algorithm>

#include "fs/log.hpp"
#include "fs/store/placement/health.hpp"
#include "fs/upkeep/durability/sftp_shards.hpp"
#include "fs/upkeep/reclaim/garbage.hpp"
#include "meta/history/log.hpp"
#include "meta/hosts/mounts.hpp"
#include "meta/queries/logged_pieces.hpp"
#include "meta/queries/pieces.hpp"
#include "meta/queries/profiles.hpp"
#include "meta/queries/tree.hpp"

namespace drex::upkeep {
namespace {

constexpr std::size_t kFilesPerRound = 2048;

std::map<meta::InodeId, meta::CommitId> last_commits(meta::ReadTxn& txn) {
  std::map<meta::InodeId, meta::CommitId> commits;
  for (const meta::InodeId inode : meta::files_to_sync_here(txn)) {
    commits[inode] = meta::find_unsynced(txn, inode)->last;
  }
  return commits;
}

bool same_pieces(const meta::UnsyncedCommits& a, const meta::UnsyncedCommits& b) {
  return std::ranges::equal(a.pieces, b.pieces, [](const meta::Piece& x, const meta::Piece& y) {
    return x.id == y.id && x.layout == y.layout;
  });
}

}  // namespace

/// Gives one thread the sole right to sync some files, or some pieces, which files may share. A
/// failed write-back is reported to one fsync only, so a second one at the same time would succeed
/// before the first had recorded the failure.
class Sync::Claim {
 public:
  Claim(Sync& sync, const std::vector<Claimable>& wanted) : sync_(sync) {
    const std::thread::id self = std::this_thread::get_id();
    const auto is_taken = [&](const Claimable& one) {
      sync_.claims_mutex_.assert_held();
      const auto claim = sync_.claimed_.find(one);
      return claim != sync_.claimed_.end() && claim->second != self;
    };
    const Lock lock(sync_.claims_mutex_);
    while (std::ranges::any_of(wanted, is_taken)) sync_.claim_ended_.wait(sync_.claims_mutex_);
    for (const Claimable& one : wanted) {
      if (sync_.claimed_.emplace(one, self).second) held_.push_back(one);
    }
  }
  ~Claim() {
    const Lock lock(sync_.claims_mutex_);
    for (const Claimable& one : held_) sync_.claimed_.erase(one);
    sync_.claim_ended_.notify_all();
  }
  Claim(const Claim&) = delete;
  Claim& operator=(const Claim&) = delete;

 private:
  Sync& sync_;
  std::vector<Claimable> held_;
};

Sync::Sync(meta::Database& database, store::ReadContext& reading, const store::Space& space,
           MetadataReplicator& replicator, ShardRebuilder& rebuilder, GarbageCollector& collector,
           RollBackListener& listener)
    : database_(database),
      reading_(reading),
      replicator_(replicator),
      rebuilder_(rebuilder),
      collector_(collector),
      listener_(listener),
      logger_(database, reading, space),
      arrivals_(reading.nodes.arrivals()) {
  {
    meta::ReadTxn txn(database_);
    inherited_ = last_commits(txn);
    suspect_all(txn);
  }
  if (reading_.config.read_only()) return;
  meta::WriteTxn txn(database_);
  for (const auto& [file, last] : inherited_) {
    distrust_sftp_shards(txn, *reading_.nodes.node_set(), file);
  }
  txn.commit_quietly();
}

void Sync::make_durable(meta::InodeId file) {
  if (sync_files({&file, 1}).empty()) return;
  if (reading_.monitor.revive(store::NodeMonitor::Reach::kFoldersOnly) &&
      sync_files({&file, 1}).empty()) {
    return;
  }
  throw Error(EIO, "too few of its nodes work to sync it; see `drexfs status`");
}

void Sync::secure_content(meta::InodeId file) {
  // A commit of the last mount may be torn, and only syncing it finds that out.
  const bool may_log = !reading_.config.read_only() && !has_inherited_commits(file);
  if (!may_log || !logger_.log_unsynced_pieces(file)) make_durable(file);
}

bool Sync::has_inherited_commits(meta::InodeId file) {
  if (database_.peers() != nullptr) {
    meta::ReadTxn txn(database_);
    return meta::has_orphaned_commits(txn, file);
  }
  const auto inherited = inherited_.find(file);
  if (inherited == inherited_.end()) return false;
  meta::ReadTxn txn(database_);
  const auto unsynced_commits = meta::find_unsynced(txn, file);
  return unsynced_commits && unsynced_commits->first <= inherited->second;
}

bool Sync::sync_inherited(meta::InodeId file) {
  if (!has_inherited_commits(file)) return false;
  make_durable(file);
  return true;
}

void Sync::suspect(meta::ReadTxn& txn, meta::InodeId file) {
  const auto commits = meta::find_unsynced(txn, file);
  if (!commits) return;
  for (const meta::Piece& piece : commits->pieces) suspect_.insert(piece.id);
}

void Sync::suspect_all(meta::ReadTxn& txn) {
  suspect_.clear();
  for (const meta::InodeId file : meta::unsynced_files(txn)) suspect(txn, file);
}

void Sync::ship() {
  with_nodes_revived([&] { replicator_.ship(); });
}

void Sync::ship_for_fsync() {
  with_nodes_revived([&] { replicator_.ship_for_fsync(); });
}

void Sync::with_nodes_revived(const std::function<void()>& ship) {
  if (reading_.config.read_only()) return;
  try {
    ship();
  } catch (const Error&) {
    if (!reading_.monitor.revive(store::NodeMonitor::Reach::kFoldersOnly)) throw;
    ship();
  }
}

bool Sync::collect() {
  return collect_from(Audience::kAwake);
}

bool Sync::collect_everywhere() {
  return collect_from(Audience::kAll);
}

bool Sync::collect_from(Audience audience) {
  if (reading_.config.read_only()) return false;
  // What an overwrite replaced is garbage only once the overwrite is durable.
  sync_all_commits();
  return collector_.remove_garbage(audience);
}

std::vector<meta::InodeId> Sync::sync_all_commits() {
  std::vector<meta::InodeId> files;
  {
    meta::ReadTxn txn(database_);
    files = meta::files_to_sync_here(txn);
  }
  std::vector<meta::InodeId> left;
  for (std::size_t at = 0; at < files.size(); at += kFilesPerRound) {
    const auto some = std::span(files).subspan(at, std::min(kFilesPerRound, files.size() - at));
    for (const meta::UnsyncedCommits& file : sync_files(some)) left.push_back(file.inode);
  }
  if (!reading_.config.read_only()) {
    meta::WriteTxn txn(database_);
    meta::erase_spare_logged_pieces(txn);
    txn.commit_quietly();
  }
  return left;
}

std::vector<meta::InodeId> Sync::unshipped_files() {
  meta::ReadTxn txn(database_);
  forget_shipped(txn);
  std::set<meta::InodeId> files;
  for (const auto& [before, file] : unshipped_) files.insert(file);
  return {files.begin(), files.end()};
}

void Sync::forget_shipped(meta::ReadTxn& txn) {
  const auto node_set = reading_.nodes.node_set();
  for (const store::Node& node : node_set->nodes) {
    if (unshipped_.empty()) return;
    const meta::Sequence through = meta::replica_on(txn, node.id()).through;
    while (!unshipped_.empty() && unshipped_.front().first < through) unshipped_.pop_front();
  }
}

bool Sync::is_inherited(meta::ReadTxn& txn, const meta::UnsyncedCommits& file) const {
  if (database_.peers() != nullptr) return meta::is_orphaned(txn, file.inode, file.last);
  const auto inherited = inherited_.find(file.inode);
  return inherited != inherited_.end() && inherited->second >= file.last;
}

std::vector<meta::UnsyncedCommits> Sync::sync_files(std::span<const meta::InodeId> files) {
  const Claim claim(*this, {files.begin(), files.end()});
  std::vector<meta::UnsyncedCommits> left;
  for (std::vector<meta::InodeId> round(files.begin(), files.end()); !round.empty();) {
    std::vector<meta::UnsyncedCommits> unsynced_commits;
    for (const meta::InodeId inode : std::exchange(round, {})) {
      meta::ReadTxn txn(database_);
      if (auto file = meta::find_unsynced(txn, inode)) unsynced_commits.push_back(*std::move(file));
    }
    const std::vector<CommitState> states = check_durability(unsynced_commits);

    meta::WriteTxn txn(database_);
    forget_shipped(txn);
    std::vector<meta::InodeId> rolled_back;
    for (std::size_t i = 0; i < unsynced_commits.size(); ++i) {
      const CommitState state =
          is_safe(txn, unsynced_commits[i].inode, states[i]) ? CommitState::kDurable : states[i];
      const Conclusion conclusion = conclude(txn, unsynced_commits[i], state);
      if (conclusion == Conclusion::kRolledBack) rolled_back.push_back(unsynced_commits[i].inode);
      if (conclusion != Conclusion::kFinal) {
        round.push_back(unsynced_commits[i].inode);
      } else if (state != CommitState::kDurable) {
        left.push_back(std::move(unsynced_commits[i]));
      }
    }
    if (!reading_.config.read_only()) meta::erase_spare_logged_pieces(txn);
    txn.commit_quietly();
    for (const meta::InodeId file : rolled_back) listener_.rolled_back(file);
  }
  return left;
}

/// Returns whether the file's previous version may be removed. If a failed sync has left the file
/// below its target, that version is kept until repair has made up for the failure.
bool Sync::is_safe(meta::ReadTxn& txn, meta::InodeId file, CommitState state) {
  if (state != CommitState::kPartial) return state == CommitState::kDurable;
  const auto inode = meta::find_inode(txn, file);
  return !inode || reading_.config->accept_below_target ||
         store::assess_file(txn, reading_.nodes.node_set()->without_smart(), *inode).health <=
             store::Health::kDegraded;
}

Sync::Conclusion Sync::conclude(meta::WriteTxn& txn, const meta::UnsyncedCommits& file,
                                CommitState state) {
  if (state == CommitState::kDurable) {
    if (reading_.config.read_only()) return Conclusion::kFinal;
    meta::mark_durable(txn, file.inode, file.last);
    unshipped_.emplace_back(database_.sequence(), file.inode);
    for (const meta::Piece& piece : file.pieces) suspect_.erase(piece.id);
    return Conclusion::kFinal;
  }
  const auto now = meta::find_unsynced(txn, file.inode);
  if (!now || now->last != file.last || !same_pieces(*now, file)) return Conclusion::kChanged;

  // A commit of this mount is never rolled back, because that would silently lose a file that was
  // closed.
  if (state != CommitState::kLost || !is_inherited(txn, file)) return Conclusion::kFinal;
  meta::Inode inode = meta::get_inode(txn, file.inode);
  meta::FileEdit(txn, inode).roll_back().finish();
  // The pieces that come back into use may be torn too.
  suspect(txn, inode.id);
  log::warn("a change to {} had not reached the disks when they stopped, and is undone",
            meta::shown_path(txn, inode.id));
  listener_.rolling_back(inode.id);
  return Conclusion::kRolledBack;
}

bool Sync::is_suspect(const meta::Piece& piece) {
  meta::ReadTxn txn(database_);
  if (const std::uint64_t arrivals = reading_.nodes.arrivals(); arrivals != arrivals_) {
    arrivals_ = arrivals;
    suspect_all(txn);
  }
  // Only the host that wrote a piece knows what its nodes have been through since.
  const std::int64_t range = store::PieceAllocator::id_range_of(piece.id);
  return suspect_.contains(piece.id) ||
         (database_.peers() != nullptr && meta::drawer_of(txn, range) != txn.mount());
}

std::vector<store::Verdicts> Sync::sync_pieces(std::span<const meta::Piece> pieces) {
  std::vector<Claimable> ids;
  ids.reserve(pieces.size());
  for (const meta::Piece& piece : pieces) ids.emplace_back(piece.id);
  const Claim claim(*this, ids);
  std::vector<store::Verdicts> verdicts = store::sync_shards(reading_, pieces);
  const Lock lock(unrecorded_mutex_);
  for (std::size_t i = 0; i < pieces.size(); ++i) {
    for (const int shard : shards_with(verdicts[i], store::Verdict::kSyncFailed)) {
      unrecorded_.emplace_back(pieces[i], shard);
    }
  }
  for (; !unrecorded_.empty(); unrecorded_.pop_back()) {
    reading_.damage.record(unrecorded_.back().first, unrecorded_.back().second);
  }
  return verdicts;
}

std::vector<Sync::CommitState> Sync::check_durability(
    std::span<const meta::UnsyncedCommits> files) {
  std::vector<meta::Piece> pieces;
  for (const meta::UnsyncedCommits& file : files) {
    std::ranges::copy(file.pieces, std::back_inserter(pieces));
  }
  std::vector<store::Verdicts> verdicts;
  if (!reading_.config.read_only()) verdicts = sync_pieces(pieces);

  // Syncing a torn shard succeeds, so those of suspect pieces are read as well.
  std::vector<meta::Piece> doubted;
  std::vector<std::size_t> doubted_at;
  for (std::size_t at = 0; at < pieces.size(); ++at) {
    if (!reading_.config.read_only() && !is_suspect(pieces[at])) continue;
    if (!reading_.config.read_only()) rewrite_from_cache(pieces[at], verdicts[at]);
    doubted.push_back(pieces[at]);
    doubted_at.push_back(at);
  }
  const std::vector<store::Verdicts> checked = store::verify_shards(reading_, doubted);
  if (reading_.config.read_only()) verdicts = checked;
  for (std::size_t i = 0; i < checked.size(); ++i) {
    for (std::size_t shard = 0; shard < checked[i].size(); ++shard) {
      if (checked[i][shard] != store::Verdict::kGood) {
        verdicts[doubted_at[i]][shard] = checked[i][shard];
      }
    }
  }

  std::vector<CommitState> states;
  for (std::size_t at = 0; const meta::UnsyncedCommits& file : files) {
    CommitState& state = states.emplace_back(CommitState::kDurable);
    for (const meta::Piece& piece : file.pieces) {
      state = std::max(state, check_piece(piece, verdicts[at++]));
    }
  }
  return states;
}

/// After a failed write-back the page cache has the only good copy of a shard, and on some
/// filesystems verifying the shard drops that. So shards with known damage are written again first.
void Sync::rewrite_from_cache(const meta::Piece& piece, store::Verdicts& verdicts) {
  std::vector<int> damaged;
  {
    meta::ReadTxn txn(database_);
    damaged = meta::damage_of(txn, piece.id);
  }
  std::erase_if(damaged, [&](int shard) {
    return shard == meta::kUnreadable || verdicts[shard] == store::Verdict::kUnknown;
  });
  // If this fails, check_piece() tries again and judges what is left.
  if (!damaged.empty() && rebuilder_.is_readable(piece)) try_rebuild(piece, damaged, verdicts);
}

/// Marks the shards that were written as good. Returns false if the piece could not be read.
bool Sync::try_rebuild(const meta::Piece& piece, std::span<const int> shards,
                       store::Verdicts& verdicts) {
  try {
    for (const int shard : rebuilder_.rebuild(piece, shards))
      verdicts[shard] = store::Verdict::kGood;
    return true;
  } catch (const Error&) {
    return false;
  }
}

Sync::CommitState Sync::check_piece(const meta::Piece& piece, store::Verdicts verdicts) {
  using store::Verdict;
  // Only a node that answers, and lacks its shard, is evidence of a loss. With more than P nodes
  // away no piece could be read, so the commit waits for them.
  const bool torn = count(verdicts, Verdict::kBad) > 0 &&
                    count(verdicts, Verdict::kUnknown) <= piece.layout.parity_shards();
  const auto node_set = reading_.nodes.node_set();
  {
    meta::ReadTxn txn(database_);
    for (const int shard : meta::damage_of(txn, piece.id)) {
      if (shard == meta::kUnreadable) continue;
      const store::Node* node = node_set->find(piece.layout.nodes[shard]);
      verdicts[shard] = node != nullptr && node->reachable() ? Verdict::kBad : Verdict::kUnknown;
    }
  }

  if (const std::vector<int> bad = shards_with(verdicts, Verdict::kBad); !bad.empty()) {
    if (!rebuilder_.is_readable(piece)) return torn ? CommitState::kLost : CommitState::kWaiting;
    if (reading_.config.read_only() || !try_rebuild(piece, bad, verdicts))
      return CommitState::kWaiting;
  }
  if (count(verdicts, Verdict::kGood) < piece.layout.data_shards) return CommitState::kWaiting;
  // Repair rebuilds the shards that could not be synced, once their nodes are back or given up.
  for (const int shard : shards_with(verdicts, Verdict::kUnknown)) {
    if (!reading_.config.read_only()) reading_.damage.record(piece, shard);
  }
  return count(verdicts, Verdict::kBad) > 0 ? CommitState::kPartial : CommitState::kDurable;
}

}  // namespace drex::upkeep
