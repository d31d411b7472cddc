#pragma once

#include <memory>
#include <unordered_map>

#include "fs/fuse/lock_waiters.hpp"
#include "fs/fuse/options.hpp"
#include "fs/fuse/page_cache.hpp"
#include "fs/vfs/files/handle.hpp"
#include "locks/mutex.hpp"

namespace drex::fuse {

/// Each operation reaches the filesystem and the open handles through this, its session's user
/// data.
class HandleTable {
 public:
  HandleTable(vfs::Filesystem& filesystem, upkeep::Cluster* other_hosts, const Options& options);

  /// Returns the number by which the kernel will name the handle.
  std::uint64_t keep(std::unique_ptr<vfs::Handle> handle);
  [[nodiscard]] vfs::Handle& find(std::uint64_t number);
  void release(std::uint64_t number);
  /// The kernel releases a file, and so its flock, only after close(2) has returned. This gives
  /// such a release the time to arrive and to end.
  void await_releases();
  /// Closes every handle. An unmount needs this, since the kernel drops its pending releases.
  void release_all();

  // The kernel leaves the mount options `dirsync` and `sync` to the filesystem, except for writes.
  // Call these between a change and its reply.

  void names_changed();
  void attributes_changed();

  /// Applies what other hosts have committed, if there can be any. Throws EIO if it is known that
  /// some cannot be applied.
  void catch_up();

  vfs::Filesystem& fs;
  /// These two are null unless the pool has a coordinator.
  upkeep::Cluster* const cluster;
  std::unique_ptr<LockWaiters> lock_waiters;
  PageCache pages;
  /// This is true if the mount has the option `sync`.
  const bool synchronous;

 private:
  const bool synchronous_names_;
  std::atomic<std::uint64_t> releases_begun_ = 0;
  std::atomic<std::uint64_t> releases_ended_ = 0;
  Mutex mutex_;
  std::uint64_t last_number_ GUARDED_BY(mutex_) = 0;
  std::unordered_map<std::uint64_t, std::unique_ptr<vfs::Handle>> handles_ GUARDED_BY(mutex_);
};

}  // namespace drex::fuse
