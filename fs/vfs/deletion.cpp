#include "fs/vfs/deletion.hpp"

#include <sys/stat.h>

#include <algorithm>
#include <map>

#include "fs/config/paths.hpp"
#include "fs/log.hpp"
#include "fs/vfs/names.hpp"
#include "fs/vfs/open_file.hpp"
#include "meta/profiles.hpp"

namespace drex::vfs {
namespace {

/// So many at a time, so that others get their turn at the database.
constexpr int kDeletionBatch = 256;

void drop_from_trash(Filesystem& fs, meta::Txn& txn, meta::InodeId inode) {
  meta::erase_trashed(txn, inode);
  fs.inodes.mark_deleted(inode);
}

/// Makes the directories above `path` that are gone, for the file's owner alone: nobody knows any
/// more who else could look into them.
meta::Entry place_for(Filesystem& fs, meta::Txn& txn, std::string_view path,
                      const meta::Inode& file, std::vector<meta::Entry>& created) {
  meta::InodeId parent = meta::kRoot;
  path.remove_prefix(1);
  for (std::size_t slash = 0; (slash = path.find('/')) != std::string_view::npos;) {
    const std::string name(path.substr(0, slash));
    path.remove_prefix(slash + 1);
    if (!meta::find_entry(txn, parent, name)) {
      add_inode(fs, txn, {.uid = file.uid, .gid = file.gid}, parent, name, {S_IFDIR | 0700});
      created.push_back({parent, name});
    }
    parent = meta::find_entry(txn, parent, name)->inode;
  }
  return {parent, std::string(path), file.id};
}

void restore_one(Filesystem& fs, const meta::Trashed& trashed) {
  std::vector<meta::Entry> created;
  {
    meta::Txn txn(fs.store.database());
    if (!meta::find_trashed(txn, trashed.inode)) throw Error(ENOENT);
    meta::Inode inode = meta::get_inode(txn, trashed.inode);
    const meta::Entry entry = place_for(fs, txn, trashed.path, inode, created);
    meta::erase_trashed(txn, inode.id);
    add_name(fs, txn, entry.parent, entry.name, inode);
    created.push_back(entry);
    if (S_ISREG(inode.mode)) {
      // Or a file that expired would do so again at once.
      inode.born = fs.store.now().seconds;
      meta::set_profile(txn, inode, fs.policies.of(txn, inode).policy);
    }
    txn.commit();
  }
  for (const meta::Entry& entry : created) fs.listeners.entry_changed(entry.parent, entry.name);
  fs.listeners.attributes_changed(trashed.inode);
}

/// Deletes the file that expires first, or returns its time if that has not come.
std::optional<std::int64_t> expire_first_file(Filesystem& fs) {
  const std::int64_t now = fs.store.now().seconds;
  std::vector<meta::Entry> names;
  {
    meta::Txn txn(fs.store.database());
    auto inode = meta::next_to_expire(txn);
    if (!inode) return std::nullopt;
    // The clock counts whole seconds, and the last must be over.
    if (inode->expires >= now) return inode->expires + 1;

    // A change above it may not have reached it yet, and a write under way restarts its clock.
    const meta::Policy policy = fs.policies.of(txn, *inode).policy;
    fs.policies.refile(txn, *inode, policy);
    if (const auto file = fs.inodes.find_open(inode->id); file && file->dirty_since()) {
      inode->born = now;
      meta::set_profile(txn, *inode, policy);
    }
    if (inode->expires != 0 && inode->expires < now) names = meta::names_of(txn, inode->id);
    for (const meta::Entry& name : names) {
      log::info("{} has expired", meta::path_of(txn, name));
      drop_name(fs, txn, name, *inode);
      touch_directory(fs, txn, name.parent, 0);
    }
    txn.commit();
  }
  for (const meta::Entry& name : names) fs.listeners.entry_changed(name.parent, name.name);
  return now;
}

std::optional<std::int64_t> expire_trash(Filesystem& fs) {
  const auto kept = std::chrono::ceil<std::chrono::seconds>(
      fs.store.config()->trash.value_or(std::chrono::milliseconds(0)));
  const std::int64_t now = fs.store.now().seconds;
  meta::Txn txn(fs.store.database());
  std::optional<std::int64_t> due;
  for (const meta::Trashed& trashed : meta::list_trash(txn, kDeletionBatch)) {
    due = std::max(now, trashed.deleted + kept.count() + 1);
    if (*due > now) break;
    drop_from_trash(fs, txn, trashed.inode);
  }
  txn.commit();
  return due;
}

}  // namespace

void drop_name(Filesystem& fs, meta::Txn& txn, const meta::Entry& entry, meta::Inode& inode) {
  inode.links = S_ISDIR(inode.mode) ? 0 : inode.links - 1;
  inode.ctime = fs.store.now();
  if (inode.links == 0 && !S_ISDIR(inode.mode) && fs.store.config()->trash) {
    meta::put_trashed(txn, {inode.id, meta::path_of(txn, entry), inode.ctime.seconds});
  } else if (inode.links == 0) {
    fs.inodes.mark_deleted(inode.id);
  }
  meta::erase_entry(txn, entry);
  meta::update_inode(txn, inode);
  if (inode.links > 0) follow_if_changed(fs, txn, inode);
}

void reap(Filesystem& fs, Reap which) {
  std::vector<meta::InodeId> deleted;
  {
    meta::Txn txn(fs.store.database());
    deleted = meta::unlinked_inodes(txn);
  }
  for (auto next = deleted.begin(); next != deleted.end();) {
    meta::Txn txn(fs.store.database());
    for (int n = 0; n < kDeletionBatch && next != deleted.end(); ++n, ++next) {
      const auto inode = meta::find_inode(txn, *next);
      if (!inode || inode->links > 0 || fs.inodes.find_open(*next)) continue;
      // Taking an inode from under the kernel is worth it only for the room.
      if (fs.inodes.remembered(*next) && (which == Reap::kForgotten || inode->data_bytes == 0)) {
        continue;
      }
      meta::erase_inode(txn, *inode);
      fs.inodes.erased(*next);
    }
    txn.commit();
  }
}

std::vector<TrashItem> list_trash(Filesystem& fs) {
  meta::Txn txn(fs.store.database());
  std::vector<TrashItem> items;
  for (meta::Trashed& trashed : meta::list_trash(txn, -1)) {
    items.push_back(
        {std::move(trashed.path), meta::get_inode(txn, trashed.inode).size, trashed.deleted});
  }
  return items;
}

std::int64_t restore(Filesystem& fs, const std::string& path) {
  fs.expect_writable();
  std::map<std::string, meta::Trashed> latest;
  {
    meta::Txn txn(fs.store.database());
    for (const meta::Trashed& trashed : meta::list_trash(txn, -1)) {
      if (config::is_within(trashed.path, path)) latest[trashed.path] = trashed;
    }
  }
  if (latest.empty()) {
    throw Error(ENOENT, config::in_quotes(path) + " is not in the trash; see `drexfs trash list`");
  }
  std::int64_t restored = 0;
  for (const auto& [where, trashed] : latest) {
    try {
      restore_one(fs, trashed);
      ++restored;
    } catch (const Error& error) {
      if (!error.routine()) throw;
    }
  }
  if (restored > 0) return restored;
  throw Error(EEXIST,
              config::in_quotes(path) + " exists, and is not overwritten; move it away first");
}

std::int64_t empty_trash(Filesystem& fs) {
  fs.expect_writable();
  const auto files = static_cast<std::int64_t>(list_trash(fs).size());
  while (drop_oldest_trash(fs)) continue;
  reap(fs, Reap::kClosed);
  fs.durability.collect();
  return files;
}

bool drop_oldest_trash(Filesystem& fs) {
  constexpr std::uint64_t kEnoughBytes = 256 << 10;
  meta::Txn txn(fs.store.database());
  const std::vector<meta::Trashed> oldest = meta::list_trash(txn, kDeletionBatch);
  std::uint64_t bytes = 0;
  for (auto trashed = oldest.begin(); trashed != oldest.end() && bytes < kEnoughBytes; ++trashed) {
    bytes += store::room_for(meta::get_inode(txn, trashed->inode).data_bytes);
    log::info("{} is gone from the trash", trashed->path);
    drop_from_trash(fs, txn, trashed->inode);
  }
  txn.commit();
  return !oldest.empty();
}

std::optional<std::int64_t> expire(Filesystem& fs) {
  std::optional<std::int64_t> due = expire_first_file(fs);
  for (int n = 0; n < kDeletionBatch && due && *due <= fs.store.now().seconds; ++n) {
    due = expire_first_file(fs);
  }
  const std::optional<std::int64_t> trash_due = expire_trash(fs);
  return due && trash_due ? std::min(due, trash_due) : due ? due : trash_due;
}

}  // namespace drex::vfs
