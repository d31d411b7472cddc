#include "fs/fuse/handle_table.hpp"

#include <algorithm>
#include <utility>

#include "fs/upkeep/hosts/cluster.hpp"

namespace drex::fuse {
namespace {

/// The last of `sync` and `async` counts.
bool has_sync(const Options& options) {
  bool sync = false;
  for (const std::string& option : options.passed) {
    if (option == "sync" || option == "async") sync = option == "sync";
  }
  return sync;
}

}  // namespace

HandleTable::HandleTable(vfs::Filesystem& filesystem, upkeep::Cluster* other_hosts,
                         const Options& options)
    : fs(filesystem),
      cluster(other_hosts),
      lock_waiters(cluster != nullptr ? std::make_unique<LockWaiters>(*cluster) : nullptr),
      pages(filesystem.kernel_cache),
      synchronous(has_sync(options)),
      synchronous_names_(synchronous || std::ranges::count(options.passed, "dirsync") > 0) {}

void HandleTable::catch_up() {
  if (cluster == nullptr) return;
  cluster->coordination().refresh();
  if (cluster->coordination().log().is_behind()) {
    throw Error(EIO, "the state_dir does not take the other hosts' changes; see `drexfs status`");
  }
}

void HandleTable::names_changed() {
  if (synchronous_names_) fs.durability.ship_for_fsync();
}

void HandleTable::attributes_changed() {
  if (synchronous) fs.durability.ship_for_fsync();
}

std::uint64_t HandleTable::keep(std::unique_ptr<vfs::Handle> handle) {
  const Lock lock(mutex_);
  handles_[++last_number_] = std::move(handle);
  return last_number_;
}

vfs::Handle& HandleTable::find(std::uint64_t number) {
  const Lock lock(mutex_);
  return *handles_.at(number);
}

void HandleTable::release(std::uint64_t number) {
  Lock lock(mutex_);
  const auto released = handles_.extract(number);
  lock.unlock();  // The handle closes outside the lock, since that may wait for the nodes.
  if (!released) return;
  vfs::Handle& handle = *released.mapped();
  pages.remove_writer(handle.file().inode(), number);
  if (cluster == nullptr) return handle.release();
  ++releases_begun_;
  handle.release();
  cluster->locks().released(handle.file().inode(), number);
  ++releases_ended_;
}

void HandleTable::await_releases() {
  std::this_thread::sleep_for(std::chrono::milliseconds(2));
  const std::uint64_t begun = releases_begun_;
  for (int waited = 0; releases_ended_ < begun && waited < 1000; ++waited) {
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
}

void HandleTable::release_all() {
  Lock lock(mutex_);
  const auto handles = std::exchange(handles_, {});
  lock.unlock();
  for (const auto& [number, handle] : handles) handle->release();
}

}  // namespace drex::fuse
