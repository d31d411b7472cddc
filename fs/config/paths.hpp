#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "fs/config/config.hpp"

namespace drex::config {

/// Expands `~` and `~user`, and starts a relative path at `base`. Touches no file.
[[nodiscard]] std::string absolute_path(const std::string& path, const std::string& base);

/// Whether `path` is `folder` or below it, going by their text.
[[nodiscard]] bool is_within(std::string_view path, std::string_view folder);

/// Refuses nodes that are one folder or lie in one another.
void check_paths(const Config& config);
/// Refuses a node, the state_dir or the key under the mount, and a mount inside a node.
void check_mount_point(const Config& config, const std::string& mount_point);

/// A name for each node: the one given, or the part of its path that tells it from the others.
[[nodiscard]] std::vector<std::string> node_names(const Config& config);

}  // namespace drex::config
