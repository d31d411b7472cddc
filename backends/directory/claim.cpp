#include "backends/directory/claim.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <linux/magic.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <sys/vfs.h>

#include <array>
#include <cerrno>
#include <climits>
#include <cstddef>
#include <cstdlib>

#include "backends/error.hpp"

namespace drex::backends {
namespace {

/// The same for every path to one folder; empty if there is no folder.
std::string claim_name(const std::string& path) {
  struct statx folder {};
  struct statfs filesystem {};
  if (::statx(AT_FDCWD, path.c_str(), 0, STATX_INO | STATX_BTIME, &folder) != 0 ||
      ::statfs(path.c_str(), &filesystem) != 0) {
    if (errno == ENOENT) return "";
    throw_errno("examine", path);
  }
  const std::string device =
      fmt::format("drexfs/node/{}:{}", folder.stx_dev_major, folder.stx_dev_minor);
  if (filesystem.f_type == FUSE_SUPER_MAGIC) {
    // sshfs and its kind renumber an inode whenever the kernel has dropped it from its cache.
    std::array<char, PATH_MAX> real{};
    if (::realpath(path.c_str(), real.data()) == nullptr) throw_errno("resolve", path);
    return fmt::format("{}/{:x}", device, std::hash<std::string_view>{}(real.data()));
  }
  // The birth time tells a new folder from a deleted one whose inode number it inherited.
  const statx_timestamp born =
      (folder.stx_mask & STATX_BTIME) != 0 ? folder.stx_btime : statx_timestamp{};
  return fmt::format("{}/{}/{}.{}", device, folder.stx_ino, born.tv_sec, born.tv_nsec);
}

}  // namespace

bool Claim::take(const std::string& path) {
  const std::string name = claim_name(path);
  const std::scoped_lock lock(mutex_);
  if (name == name_) return true;
  socket_ = Descriptor();
  name_.clear();
  if (name.empty()) return true;

  sockaddr_un address{.sun_family = AF_UNIX};
  const std::size_t length = name.copy(&address.sun_path[1], sizeof address.sun_path - 1);
  const auto address_bytes = static_cast<socklen_t>(offsetof(sockaddr_un, sun_path) + 1 + length);
  Descriptor socket(::socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0));
  if (!socket || ::bind(socket.get(), reinterpret_cast<sockaddr*>(&address), address_bytes) != 0) {
    if (errno == EADDRINUSE) return false;
    throw_errno("claim", path);
  }
  socket_ = std::move(socket);
  name_ = name;
  return true;
}

}  // namespace drex::backends
