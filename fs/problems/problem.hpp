#pragma once

#include <array>
#include <string>
#include <string_view>
#include <vector>

// The one model of what is wrong with a pool. `status`, its exit code and the metrics all read it.

namespace drex::problems {

enum class Severity {
  /// Worth knowing, but nothing is wrong: `status` exits 0.
  kNotice,
  /// Files are less safe than they should be, or a node needs attention.
  kWarning,
  /// Files cannot be read or written.
  kCritical,
};

/// Users script against the names, so a kind is never renamed.
struct Kind {
  std::string_view name;
  Severity severity;
  bool stops_writes = false;
};

inline constexpr Kind kStateDirCorrupt{"state_dir_corrupt", Severity::kCritical, true};
inline constexpr Kind kStateDirFailing{"state_dir_failing", Severity::kCritical, true};
inline constexpr Kind kStateDirFull{"state_dir_full", Severity::kCritical, true};
inline constexpr Kind kTakenOver{"taken_over", Severity::kCritical, true};
inline constexpr Kind kNodesRewound{"nodes_rewound", Severity::kCritical, true};
inline constexpr Kind kCoordinatorAway{"coordinator_away", Severity::kCritical, true};
inline constexpr Kind kCoordinatorLost{"coordinator_lost", Severity::kCritical, true};
inline constexpr Kind kHostBehind{"host_behind", Severity::kCritical, true};
inline constexpr Kind kFilesUnstored{"files_unstored", Severity::kCritical};
inline constexpr Kind kNotWritable{"not_writable", Severity::kCritical, true};
inline constexpr Kind kNodeNeeded{"node_needed", Severity::kCritical};
inline constexpr Kind kFilesLost{"files_lost", Severity::kCritical};
inline constexpr Kind kFilesUnavailable{"files_unavailable", Severity::kCritical};
inline constexpr Kind kFork{"fork", Severity::kWarning};
inline constexpr Kind kNodeUnchecked{"node_unchecked", Severity::kWarning};
inline constexpr Kind kNodeOffline{"node_offline", Severity::kWarning};
inline constexpr Kind kNodeReadOnly{"node_read_only", Severity::kWarning};
inline constexpr Kind kNodeFailing{"node_failing", Severity::kWarning};
inline constexpr Kind kFilesBelowTarget{"files_below_target", Severity::kWarning};
inline constexpr Kind kFilesDegraded{"files_degraded", Severity::kWarning};
inline constexpr Kind kShardsDamaged{"shards_damaged", Severity::kWarning};
inline constexpr Kind kClockJumped{"clock_jumped", Severity::kWarning};
inline constexpr Kind kSnapshotOverdue{"snapshot_overdue", Severity::kWarning};
inline constexpr Kind kOffloadOverdue{"offload_overdue", Severity::kWarning};
inline constexpr Kind kNothingLands{"nothing_lands", Severity::kNotice};
inline constexpr Kind kFilesNotFast{"files_not_fast", Severity::kNotice};
inline constexpr Kind kPeerBehind{"other_host_behind", Severity::kWarning};
inline constexpr Kind kHostSilent{"host_silent", Severity::kWarning};
inline constexpr Kind kHostsDisagree{"hosts_disagree", Severity::kWarning};
inline constexpr Kind kNodeFailed{"node_failed", Severity::kNotice};
inline constexpr Kind kNodeDraining{"node_draining", Severity::kNotice};
inline constexpr Kind kNodeDrained{"node_drained", Severity::kNotice};
inline constexpr Kind kNodeSetup{"node_setup", Severity::kNotice};
inline constexpr Kind kPoolNearlyFull{"pool_nearly_full", Severity::kNotice};
inline constexpr Kind kSharedHardware{"shared_hardware", Severity::kNotice};
inline constexpr Kind kSmartUnavailable{"smart_unavailable", Severity::kNotice};
inline constexpr Kind kSmartWrongDevice{"smart_wrong_device", Severity::kNotice};
inline constexpr Kind kNotifyFailing{"notify_failing", Severity::kNotice};

/// Every kind above, so that the metrics can show a zero for each. drexfs(1) lists them too.
inline constexpr std::array kAllKinds = {
    &kTakenOver,       &kNodesRewound,     &kFork,           &kNodeUnchecked,    &kStateDirCorrupt,
    &kStateDirFailing, &kStateDirFull,     &kFilesUnstored,  &kNotWritable,      &kNodeNeeded,
    &kFilesLost,       &kFilesUnavailable, &kNodeOffline,    &kNodeReadOnly,     &kFilesBelowTarget,
    &kFilesDegraded,   &kShardsDamaged,    &kNodeFailed,     &kNodeDraining,     &kNodeDrained,
    &kNodeSetup,       &kPoolNearlyFull,   &kSharedHardware, &kClockJumped,      &kSnapshotOverdue,
    &kNodeFailing,     &kSmartUnavailable, &kNotifyFailing,  &kSmartWrongDevice, &kCoordinatorAway,
    &kCoordinatorLost, &kHostSilent,       &kHostsDisagree,  &kOffloadOverdue,   &kNothingLands,
    &kFilesNotFast,
};

struct Problem {
  Kind kind;
  /// What is wrong and why, in whole sentences.
  std::string message;
  /// What to do. It must work as the pool is now, and following it must never lose data. Each
  /// command stands between backticks, ready for a shell.
  std::string remedy;
  /// Empty unless it concerns one node.
  std::string node;
  /// If the message names files, this says the same without them, for the web page.
  std::string message_without_files;
};

using Problems = std::vector<Problem>;

[[nodiscard]] constexpr std::string_view to_string(Severity severity) {
  constexpr std::array kNames = {"notice", "warning", "critical"};
  return kNames.at(static_cast<std::size_t>(severity));
}

}  // namespace drex::problems
