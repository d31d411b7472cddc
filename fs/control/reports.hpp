#pragma once

#include "fs/control/commands.hpp"
#include "fs/upkeep/recovery/extract.hpp"
#include "fs/vfs/file_info.hpp"

// The JSON that users script against: keys are added, never renamed or removed.

namespace drex::control {

[[nodiscard]] Json time_or_null(std::optional<std::int64_t> seconds);
[[nodiscard]] Json health_report(store::Store& store);
[[nodiscard]] Json health_report(const std::array<std::int64_t, 4>& files);
[[nodiscard]] Json policy_report(const meta::Policy& policy);
[[nodiscard]] Json file_report(store::Store& store, const vfs::FileInfo& info);
/// Touches no node. Throws BadInput if a name in `without` is no node's.
[[nodiscard]] Json risk_report(store::Store& store, const std::vector<std::string>& without);
[[nodiscard]] Json scrub_report(const upkeep::ScrubReport& report);
[[nodiscard]] Json repair_report(const upkeep::RepairReport& report);
[[nodiscard]] Json recovery_report(const upkeep::Recovery& recovery);
[[nodiscard]] Json histories_report(const upkeep::HistoryList& list);
[[nodiscard]] Json extraction_report(const upkeep::Extraction& extraction);

}  // namespace drex::control
