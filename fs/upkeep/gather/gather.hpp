#pragma once

#include <chrono>
#include <optional>
#include <set>
#include <vector>

#include "fs/upkeep/job_context.hpp"

// A small file is stored by itself when it is closed, and takes a block on each of its nodes.
// Gathering copies many such files into one erasure-coded piece, which they then share. Compaction
// gives the space back as they are deleted.

namespace drex::upkeep {

/// Gathers the pool's small files, a batch at a time. It takes them in the order of their creation,
/// so that files which were written together lie together.
class SmallFileGatherer {
 public:
  /// Under an adaptive scheduler, the files that wait are the replicated ones. Under a fixed layout
  /// nothing tells them from the rest, and this says which to look at.
  enum class Scope { kNewFiles, kAllFiles };

  /// Files that were written in the last `rest` are left alone, as they may soon change again.
  SmallFileGatherer(JobContext& context, std::chrono::seconds rest, Scope scope = Scope::kNewFiles);

  /// Returns whether there may be so many files to gather, without looking at any.
  [[nodiscard]] bool may_find(int files) const;
  /// Gathers one batch, if that saves space and can be done. Returns false at the end.
  bool step(const ProgressFn& on_progress);

  /// Returns the files that the last step has gathered.
  [[nodiscard]] const std::vector<meta::InodeId>& gathered() const { return gathered_; }
  /// Returns whether some file was left alone because it was written lately.
  [[nodiscard]] bool met_recent_files() const { return met_recent_files_; }

 private:
  /// Describes the files of one policy that may be waiting.
  struct Group {
    meta::Policy policy;
    std::vector<meta::ProfileId> profiles;
    /// The files up to this one have been looked at.
    meta::InodeId cursor{};
  };
  struct Selected {
    std::vector<meta::InodeId> files;
    std::vector<store::Segment> segments;
    std::set<meta::PieceId> pieces;
    /// These add up the pieces.
    std::uint64_t bytes = 0;
    std::uint64_t allocated_bytes = 0;
  };

  [[nodiscard]] std::optional<Selected> next_batch(Group& group, std::uint64_t most_bytes);
  void add_file(meta::ReadTxn& txn, Selected& batch, const meta::Inode& file);
  void record_progress();
  bool store_together(const meta::Policy& policy, const Selected& batch,
                      const ProgressFn& on_progress);

  JobContext& context_;
  const std::chrono::seconds rest_;
  std::vector<Group> groups_;
  std::vector<meta::InodeId> gathered_;
  bool met_recent_files_ = false;
  /// This is the newest file with a fixed layout that was found at rest. Any older one that is not
  /// at rest keeps being written, and is not worth waiting for.
  meta::InodeId looked_through_{};
  /// Some files with a fixed layout had to be passed over, and need another look.
  bool passed_over_ = false;
};

}  // namespace drex::upkeep
