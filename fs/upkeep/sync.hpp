#pragma once

#include <functional>
#include <map>
#include <mutex>
#include <set>

#include "fs/upkeep/copies.hpp"
#include "fs/upkeep/rebuild.hpp"
#include "fs/vfs/filesystem.hpp"
#include "meta/content.hpp"

namespace drex::upkeep {

/// Makes commits durable, in the one safe order: sync their shards, record them as settled, ship
/// the log, and only then remove what they replaced. Thread-safe.
///
/// A commit that a power cut has left without its shards is rolled back.
class Sync final : public vfs::Durability {
 public:
  explicit Sync(store::Store& store);

  void settle(meta::InodeId file) override;
  void settle_inherited(meta::InodeId file) override;
  void ship() override;
  bool collect() override;

  /// Returns how many files that changed during this mount could not be settled, for want of nodes.
  std::size_t settle_all();
  /// As collect(), but leaves unsettled commits alone.
  bool remove_garbage();

  [[nodiscard]] Copies& copies() { return copies_; }
  [[nodiscard]] Surgery surgery() { return Surgery(surgery_); }

  /// Called when a file was rolled back. Set it before the pool is in use.
  std::function<void(meta::InodeId)> on_roll_back = [](meta::InodeId) {};

 private:
  enum class Fate { kDurable, kWaiting, kLost };

  /// Returns those that are left unsettled.
  std::vector<meta::Unsettled> settle_files(std::span<const meta::InodeId> files);
  [[nodiscard]] bool is_inherited(const meta::Unsettled& file) const;
  [[nodiscard]] std::vector<Fate> judge(std::span<const meta::Unsettled> files);
  [[nodiscard]] Fate judge_piece(const meta::Piece& piece, const store::Verdicts& verdicts);
  [[nodiscard]] bool is_suspect(const meta::Unsettled& file);
  [[nodiscard]] bool conclude(meta::Txn& txn, const meta::Unsettled& file, Fate fate);

  store::Store& store_;
  Copies copies_;
  std::mutex surgery_;

  /// The last commit that each unsettled file had at the start.
  std::map<meta::InodeId, meta::CommitId> inherited_;

  // A transaction guards these.

  /// The files that were unsettled when a node came online, which may have lost what it had not
  /// synced, and the last of their commits then.
  std::map<meta::InodeId, meta::CommitId> suspect_;
  std::uint64_t arrivals_;
};

}  // namespace drex::upkeep
