#pragma once

#include <cstdint>
#include <optional>

namespace drex::backends {

/// Says where a byte of a file lies on its disk.
struct DiskExtent {
  /// This counts bytes from the start of the disk.
  std::uint64_t position = 0;
  /// The place is allocated, and no write has reached it yet.
  bool unwritten = false;
};

/// Returns nothing if the byte has no place yet, or the filesystem does not tell.
[[nodiscard]] std::optional<DiskExtent> disk_extent_at(int fd, std::uint64_t offset);

}  // namespace drex::backends
