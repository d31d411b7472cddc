#include "backends/directory/identity.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <linux/btrfs.h>
#include <linux/magic.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <sys/vfs.h>

#include <array>
#include <cerrno>
#include <climits>
#include <cstdint>
#include <cstdlib>

#include "backends/descriptor.hpp"
#include "backends/digest.hpp"
#include "backends/error.hpp"

namespace drex::backends {
namespace {

bool is_on_filesystem(const std::string& path, std::uint32_t magic) {
  struct statfs filesystem {};
  if (::statfs(path.c_str(), &filesystem) != 0) throw_errno("examine", path);
  return static_cast<std::uint32_t>(filesystem.f_type) == magic;
}

}  // namespace

std::string folder_identity(const std::string& path) {
  struct statx folder {};
  if (::statx(AT_FDCWD, path.c_str(), 0, STATX_INO | STATX_BTIME, &folder) != 0) {
    if (errno == ENOENT) return "";
    throw_errno("examine", path);
  }
  const std::string device = fmt::format("{}:{}", folder.stx_dev_major, folder.stx_dev_minor);
  if (is_on_filesystem(path, FUSE_SUPER_MAGIC)) {
    // sshfs and its kind renumber an inode whenever the kernel has dropped it from its cache.
    std::array<char, PATH_MAX> real{};
    if (::realpath(path.c_str(), real.data()) == nullptr) throw_errno("resolve", path);
    return device + real.data();
  }
  // The birth time tells a new folder from a deleted one whose inode number it inherited.
  const statx_timestamp born =
      (folder.stx_mask & STATX_BTIME) != 0 ? folder.stx_btime : statx_timestamp{};
  return fmt::format("{} {} {}.{}", device, folder.stx_ino, born.tv_sec, born.tv_nsec);
}

std::string filesystem_identity(const std::string& path) {
  if (is_on_filesystem(path, BTRFS_SUPER_MAGIC)) {
    // Each subvolume has a device number of its own, yet they share their free space.
    const Descriptor folder(::open(path.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
    btrfs_ioctl_fs_info_args info{};
    if (folder && ::ioctl(folder.get(), BTRFS_IOC_FS_INFO, &info) == 0) {
      return "btrfs:" + to_hex({reinterpret_cast<const char*>(info.fsid), sizeof info.fsid});
    }
  }
  struct stat status {};
  if (::stat(path.c_str(), &status) != 0) throw_errno("examine", path);
  return fmt::format("{}:{}", major(status.st_dev), minor(status.st_dev));
}

}  // namespace drex::backends
