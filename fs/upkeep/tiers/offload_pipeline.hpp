#pragma once

#include <deque>
#include <vector>

#include "fs/upkeep/job_context.hpp"
#include "fs/upkeep/tiers/offload_copy.hpp"
#include "fs/upkeep/tiers/pipeline_stage.hpp"

namespace drex::upkeep {

/// Finishes the copies of an offload while the caller writes more. One thread syncs a group of them
/// and then points their files to them. Another removes the pieces that this leaves unused. Neither
/// takes a file's lock or a lock of the JobContext's own, so the caller may hold those. The
/// destructor abandons the copies that have not been switched to.
class OffloadPipeline {
 public:
  explicit OffloadPipeline(JobContext& context);

  /// Takes a copy that is being sent to the nodes.
  void add(OffloadCopy copy);
  /// Finishes all copies so far, and returns them with their outcomes.
  const std::deque<OffloadCopy>& finish();

 private:
  void await_oldest();
  void hand_over();
  void sync_and_switch();
  void sync(const std::vector<OffloadCopy*>& group);
  void switch_files(OffloadCopy& copy);
  void remove_unused_pieces();

  JobContext& context_;
  std::deque<OffloadCopy> copies_;
  /// These are on their way to the nodes.
  std::deque<OffloadCopy*> sending_;
  std::uint64_t sending_bytes_ = 0;
  /// These have arrived, and have not been handed over yet.
  std::vector<OffloadCopy*> written_;
  std::uint64_t written_bytes_ = 0;
  std::size_t written_files_ = 0;

  Mutex mutex_;
  std::vector<OffloadCopy*> handed_over_ GUARDED_BY(mutex_);
  /// These come last, because their threads use the members before them.
  PipelineStage removing_;
  PipelineStage switching_;
};

}  // namespace drex::upkeep
