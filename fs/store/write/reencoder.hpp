#pragma once

#include <functional>
#include <vector>

#include "fs/error.hpp"
#include "fs/store/compress/runs.hpp"
#include "fs/store/placement/health.hpp"
#include "fs/store/read/context.hpp"
#include "fs/store/write/rewrite.hpp"
#include "meta/file_edit.hpp"

namespace drex::store {

/// This is called as work proceeds, with the bytes done since the last call. It may throw EINTR to
/// stop the work.
using ProgressFn = std::function<void(std::uint64_t bytes)>;

/// Returns whether a ProgressFn threw this to stop the work.
[[nodiscard]] inline bool is_interruption(const std::exception& error) {
  return errno_of(error) == EINTR;
}

/// Stores again what a file already holds. Commits, new targets, repair, compaction and rebalancing
/// all do that through this class. Shared pieces are copied once, for the strictest of their files'
/// policies, and stay shared. Thread-safe.
class Reencoder {
 public:
  Reencoder(meta::Database& database, ReadContext& reading, WriteContext& writing)
      : database_(database), reading_(reading), writing_(writing) {}

  /// Chooses which of a file's segments to store again so that the whole meets the request's
  /// policy, and leaves the layouts of the others in the request. A layout is kept only if all its
  /// nodes pass `stays`.
  [[nodiscard]] std::vector<Segment> segments_to_rewrite(
      PlacementRequest& request, const std::vector<Segment>& segments,
      const NodeFilter& stays = &Node::reachable) const;
  /// Returns whether storing the file afresh under this policy would save 5% of its space or more.
  /// If the policy compresses, it may read samples of the file. A file on the fast nodes is not
  /// there to save space, so the answer for it is no.
  [[nodiscard]] bool worth_replacing(meta::InodeId file, const meta::Policy& policy) const;

  /// Reads the segments, writes them to the buffer, and drains that.
  void copy_into(WriteBuffer& buffer, const std::vector<Segment>& segments,
                 const ProgressFn& on_progress = {});
  /// Copies segments of `file` to new pieces and syncs those, but changes no file. Throws ENOSPC or
  /// EIO.
  [[nodiscard]] std::unique_ptr<Rewrite> prepare(meta::InodeId file, PlacementRequest request,
                                                 const std::vector<Segment>& segments,
                                                 Purpose purpose, const ProgressFn& on_progress);
  /// Works as prepare() does, but leaves it to the caller to call Rewrite::drain() and then to sync
  /// the new pieces.
  [[nodiscard]] std::unique_ptr<Rewrite> stage(meta::InodeId file, PlacementRequest request,
                                               const std::vector<Segment>& segments,
                                               Purpose purpose, const ProgressFn& on_progress);
  /// Moves a file whose tier is `fast` or `main` to those nodes, if they can take it. Returns
  /// whether it did. A file that stays is as safe as it was.
  bool move_to_its_tier(meta::InodeId file, const ProgressFn& on_progress);
  /// Copies the segments and switches the file to the new pieces, unless that would leave it both
  /// below its target and less safe than it is. Returns whether it did. Throws ENOSPC or EIO. See
  /// Rewrite::apply() for `stays`.
  bool replace(meta::InodeId file, PlacementRequest request, const std::vector<Segment>& segments,
               const ProgressFn& on_progress, Purpose purpose = Purpose::kSaveSpace,
               const NodeFilter& stays = &Node::reachable);

 private:
  void start_copying(WriteBuffer& buffer, const std::vector<Segment>& segments,
                     const ProgressFn& on_progress);
  [[nodiscard]] bool leaves_budget(PlacementRequest request, std::uint64_t bytes) const;
  [[nodiscard]] std::vector<CopyRun> runs_of(meta::ReadTxn& txn, meta::InodeId file,
                                             const meta::Policy& policy,
                                             const std::vector<Segment>& segments) const;
  [[nodiscard]] std::uint64_t once_compressed(meta::InodeId file, const meta::Policy& policy,
                                              std::uint64_t bytes) const;
  bool adopt_strictest(PlacementRequest& request, std::uint64_t bytes,
                       std::vector<meta::Policy> policies) const;
  bool switch_to(Rewrite& rewrite, meta::InodeId file, const meta::Policy& policy,
                 const NodeFilter& stays);

  meta::Database& database_;
  ReadContext& reading_;
  WriteContext& writing_;
};

}  // namespace drex::store
