#include "backends/directory/disk_extent.hpp"

#include <linux/fiemap.h>
#include <linux/fs.h>
#include <sys/ioctl.h>

#include <array>
#include <cstddef>

namespace drex::backends {

std::optional<DiskExtent> disk_extent_at(int fd, std::uint64_t offset) {
  alignas(fiemap) std::array<std::byte, sizeof(fiemap) + sizeof(fiemap_extent)> request{};
  auto* map = reinterpret_cast<fiemap*>(request.data());
  map->fm_start = offset;
  map->fm_length = 1;
  map->fm_extent_count = 1;
  if (::ioctl(fd, FS_IOC_FIEMAP, map) != 0 || map->fm_mapped_extents != 1) return std::nullopt;
  const auto* extent = reinterpret_cast<const fiemap_extent*>(&request[sizeof(fiemap)]);
  if ((extent->fe_flags & FIEMAP_EXTENT_UNKNOWN) != 0) return std::nullopt;
  return DiskExtent{extent->fe_physical + (offset - extent->fe_logical),
                    (extent->fe_flags & FIEMAP_EXTENT_UNWRITTEN) != 0};
}

}  // namespace drex::backends
