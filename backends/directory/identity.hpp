#pragma once

#include <string>

namespace drex::backends {

/// The same for every path to one folder, and different for any other; empty if it is absent.
[[nodiscard]] std::string folder_identity(const std::string& path);

/// The same for every folder that draws on the same free space.
[[nodiscard]] std::string filesystem_identity(const std::string& path);

}  // namespace drex::backends
