#pragma once

#include <string>
#include <vector>

#include "fs/upkeep/job_context.hpp"

// Repair follows section 5.7 of the D-Rex paper: lost shards are rebuilt on other nodes, and a file
// gets a new K and P where that is not enough. Unlike in the paper, a file that cannot reach its
// target is kept.

namespace drex::upkeep {

/// A repair has this name in the list of jobs.
inline constexpr const char* kRepairJob = "repair";

enum class OfflineGrace {
  /// A node that has been offline for less than repair_after is expected back.
  kWaitForNodes,
  kNone,
};

struct FileFailure {
  std::string path;
  std::string why;
};

struct RepairReport {
  std::int64_t files_repaired = 0;
  /// This counts the files that could not be repaired. `problems` describes the first few.
  std::int64_t files_left = 0;
  std::vector<FileFailure> problems;
};

/// Returns a filter for the nodes whose shards can stay where they are.
[[nodiscard]] store::NodeFilter staying_nodes(JobContext& context, OfflineGrace grace);

/// Returns how many files repair() would look at, in time that does not grow with the pool.
[[nodiscard]] std::int64_t repair_backlog(JobContext& context, OfflineGrace grace);

/// Repairs the files that need it, those most at risk first. One that fails is not tried again.
RepairReport repair(JobContext& context, OfflineGrace grace, const ProgressFn& on_progress);

}  // namespace drex::upkeep
