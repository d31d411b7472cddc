#pragma once

#include "fs/control/commands.hpp"
#include "fs/upkeep/extract.hpp"
#include "fs/vfs/file_info.hpp"

// The JSON that users script against: keys are added, never renamed or removed.

namespace drex::control {

/// Touches no node.
[[nodiscard]] Json status_report(const Daemon& daemon);
[[nodiscard]] Json health_report(store::Store& store);
[[nodiscard]] Json policy_report(const meta::Policy& policy);
[[nodiscard]] Json file_report(const vfs::FileInfo& info);
[[nodiscard]] Json scrub_report(const upkeep::ScrubReport& report);
[[nodiscard]] Json repair_report(const upkeep::RepairReport& report);
[[nodiscard]] Json recovery_report(const upkeep::Recovery& recovery);
[[nodiscard]] Json extraction_report(const upkeep::Extraction& extraction);

}  // namespace drex::control
