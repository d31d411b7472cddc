#pragma once

#include <string>
#include <vector>

#include "fs/store/opening.hpp"

namespace drex::upkeep {

struct Recovery {
  /// False if state_dir was up to date, and was left alone.
  bool rebuilt = true;
  std::int64_t files = 0;
  /// Whether the metadata is as new as any that was found.
  bool complete = true;
  /// What was damaged, missing or out of reach, as sentences.
  std::vector<std::string> notes;
};

/// Builds a database at `path` from the newest copies on the nodes that can be read, falling back
/// to older ones. Writes nothing to the nodes.
[[nodiscard]] store::Opening load_from_nodes(const config::Config& config,
                                             const store::Environment& environment,
                                             const std::string& path, Recovery& recovery);

/// Rebuilds state_dir, keeping any database that was there under another name. It takes effect in
/// one last step, so it can be interrupted and run again.
Recovery recover(const config::Config& config, const store::Environment& environment);

}  // namespace drex::upkeep
