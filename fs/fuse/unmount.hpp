#pragma once

#include <string>

namespace drex::fuse {

enum class Unmount { kIfIdle, kDetach };

/// As root or through fusermount3. Throws, with EBUSY if files are open.
void unmount(const std::string& mount_point, Unmount how);

/// The absolute path without symbolic links, found without asking anything of a mount there, which
/// may be dead.
[[nodiscard]] std::string real_mount_point(const std::string& path);

/// Clears away a drexfs mount whose daemon has died. Throws unless `mount_point` is then a
/// directory that no drexfs is mounted on.
void prepare_mount_point(const std::string& mount_point);

}  // namespace drex::fuse
