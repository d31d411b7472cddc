#pragma once

#include <optional>
#include <string>
#include <vector>

#include "fs/vfs/filesystem.hpp"
#include "meta/tree.hpp"

// What becomes of an inode after its last name: the trash, and the end. Also expiry.

namespace drex::vfs {

/// Takes a name away from an inode, saving the inode. The entry's directory is the caller's to
/// update.
void drop_name(Filesystem& fs, meta::Txn& txn, const meta::Entry& entry, meta::Inode& inode);

enum class Reap {
  /// Those that the kernel has forgotten.
  kForgotten,
  /// Any that are not open.
  kClosed,
};

/// Erases deleted inodes, which makes garbage of their pieces.
void reap(Filesystem& fs, Reap which);

struct TrashItem {
  std::string path;
  std::uint64_t size = 0;
  std::int64_t deleted = 0;
};

/// Oldest first.
[[nodiscard]] std::vector<TrashItem> list_trash(Filesystem& fs);
/// Brings back the latest file that had this path, and each that was below it, with the directories
/// above them. Never overwrites. Returns how many came back; throws if none could.
std::int64_t restore(Filesystem& fs, const std::string& path);
/// Returns how many files that was.
std::int64_t empty_trash(Filesystem& fs);
/// Deletes some of the oldest for good. False if the trash is empty.
bool drop_oldest_trash(Filesystem& fs);

/// Deletes the files whose lifetime is over, and those that have been in the trash long enough.
/// Returns when the next is due, in Unix seconds.
std::optional<std::int64_t> expire(Filesystem& fs);

}  // namespace drex::vfs
