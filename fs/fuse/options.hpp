#pragma once

#include <string>
#include <vector>

namespace drex::fuse {

struct Options {
  bool read_only = false;
  /// Those that libfuse is given.
  std::vector<std::string> passed;
};

/// Takes lists like `ro,allow_other`. Ignores what fstab says to mount(8) and systemd alone.
/// Throws BadInput at any other that is unknown.
[[nodiscard]] Options parse_options(const std::vector<std::string>& lists);

}  // namespace drex::fuse
