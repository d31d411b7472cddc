#include "meta/queries/tree.hpp"

#include <algorithm>
#include <system_error>

#include "meta/queries/content.hpp"
#include "meta/queries/profiles.hpp"
#include "meta/queries/settings.hpp"
#include "meta/queries/trash.hpp"
#include "meta/snapshots/freeze.hpp"
#include "meta/snapshots/view.hpp"
#include "meta/tables.hpp"

namespace drex::meta {

std::optional<Inode> find_inode(ReadTxn& txn, InodeId id) {
  if (is_in_snapshots(id)) return view::find_inode(txn, id);
  if (const Inode* cached = txn.cache().find(id)) return *cached;
  auto inode = txn.select<Inode>("WHERE id = ?", id).next();
  if (inode) txn.cache().keep(*inode);
  return inode;
}

Inode get_inode(ReadTxn& txn, InodeId id) {
  if (auto inode = find_inode(txn, id)) return *std::move(inode);
  throw std::system_error(ESTALE, std::generic_category(), "the file is gone");
}

void insert_inode(WriteTxn& txn, const Inode& inode) {
  txn.insert(inode);
  txn.cache().keep(inode);
}

void update_inode(WriteTxn& txn, const Inode& inode) {
  before_change(txn, inode.id);
  save_edited_inode(txn, with_profile_of(get_inode(txn, inode.id), inode));
}

Inode with_profile_of(const Inode& source, Inode inode) {
  inode.profile = source.profile;
  inode.expiry_start = source.expiry_start;
  inode.expires = source.expires;
  return inode;
}

void save_edited_inode(WriteTxn& txn, const Inode& inode) {
  const Inode old = get_inode(txn, inode.id);
  const Inode& i = inode;
  // Naming a column costs the work of its indexes and triggers, even if its value stays.
  const bool same_content =
      old.data_bytes == i.data_bytes && old.profile == i.profile && old.expires == i.expires;
  const char* rest = ", links = ?14, data_bytes = ?15, profile = ?16, expires = ?17 WHERE id = ?18";
  if (old.links == i.links)
    rest = ", data_bytes = ?15, profile = ?16, expires = ?17 WHERE id = ?18";
  if (same_content)
    rest = old.links == i.links ? " WHERE id = ?18" : ", links = ?14 WHERE id = ?18";
  txn.change({"UPDATE OR FAIL inodes SET mode = ?1, uid = ?2, gid = ?3, size = ?4, atime = ?5,"
              " atime_ns = ?6, mtime = ?7, mtime_ns = ?8, ctime = ?9, ctime_ns = ?10,"
              " parent = ?11, saved_bytes = ?12, expiry_start = ?13",
              rest},
             i.mode, i.uid, i.gid, i.size, i.atime.seconds, i.atime.nanoseconds, i.mtime.seconds,
             i.mtime.nanoseconds, i.ctime.seconds, i.ctime.nanoseconds, i.parent, i.saved_bytes,
             i.expiry_start, i.links, i.data_bytes, i.profile, i.expires, i.id);
  txn.cache().keep(inode);
}

void erase_inode(WriteTxn& txn, const Inode& inode) {
  if (inode.links > 0) before_change(txn, inode.id);
  if (inode.profile != ProfileId{}) {
    erase_content(txn, inode.id);
    leave_profile(txn, inode.profile);
  }
  txn.change("DELETE FROM xattrs WHERE inode = ?", inode.id);
  txn.change("DELETE FROM inodes WHERE id = ?", inode.id);
}

std::optional<Inode> next_to_expire(ReadTxn& txn) {
  return txn.select<Inode>("WHERE expires > 0 AND links > 0 ORDER BY expires LIMIT 1").next();
}

std::optional<Entry> find_entry(ReadTxn& txn, InodeId parent, std::string_view name) {
  if (is_in_snapshots(parent)) return view::find_entry(txn, parent, name);
  return txn.select<Entry>("WHERE parent = ? AND name = ?", parent, name).next();
}

std::vector<Entry> list_entries(ReadTxn& txn, InodeId parent, std::int64_t after_cookie,
                                int limit) {
  if (is_in_snapshots(parent)) return view::list_entries(txn, parent, after_cookie, limit);
  return txn
      .select<Entry>("WHERE parent = ? AND cookie > ? ORDER BY cookie LIMIT ?", parent,
                     after_cookie, limit)
      .all();
}

std::vector<Entry> names_of(ReadTxn& txn, InodeId inode) {
  if (is_in_snapshots(inode)) return view::names_of(txn, inode);
  return txn.select<Entry>("WHERE inode = ?", inode).all();
}

void put_entry(WriteTxn& txn, const Entry& entry) {
  before_change(txn, entry.parent, entry.name);
  txn.put(Entry{entry.parent, entry.name, entry.inode, entry.cookie, newest_snapshot(txn)});
}

void erase_entry(WriteTxn& txn, const Entry& entry) {
  before_change(txn, entry.parent, entry.name);
  txn.change("DELETE FROM entries WHERE parent = ? AND name = ?", entry.parent, entry.name);
}

std::string path_of(ReadTxn& txn, const Entry& entry) {
  std::string path = "/" + entry.name;
  for (InodeId above = entry.parent; above != kRoot;) {
    const Entry directory = names_of(txn, above).at(0);
    path.insert(0, "/" + directory.name);
    above = directory.parent;
  }
  return path;
}

std::optional<std::string> path_of(ReadTxn& txn, InodeId inode) {
  if (inode == kRoot) return "/";
  if (is_frozen_copy(inode)) inode = view::of_copy(txn, inode).value_or(inode);
  if (const auto names = names_of(txn, inode); !names.empty()) return path_of(txn, names.front());
  if (auto trashed = find_trashed(txn, inode)) return std::move(trashed->path);
  return std::nullopt;
}

std::string shown_path(ReadTxn& txn, InodeId inode) {
  return path_of(txn, inode).value_or("a deleted file");
}

std::optional<InodeId> resolve_path(ReadTxn& txn, std::string_view path) {
  InodeId inode = kRoot;
  while (!path.empty()) {
    const std::string_view name = path.substr(0, path.find('/'));
    path.remove_prefix(std::min(path.size(), name.size() + 1));
    if (name.empty() || name == ".") continue;
    const auto entry = find_entry(txn, inode, name);
    const bool shows_snapshots = !entry && inode == kRoot && has_snapshots(txn) &&
                                 text_setting(txn, Setting::kSnapshotDir) == name;
    if (!entry && !shows_snapshots) return std::nullopt;
    inode = entry ? entry->inode : kSnapshotDir;
  }
  return inode;
}

std::optional<std::string> find_xattr(ReadTxn& txn, InodeId inode, std::string_view name) {
  return txn
      .query("SELECT value FROM xattrs WHERE inode = ? AND name = ?", stored_as(txn, inode), name)
      .first(column<std::string>);
}

std::vector<std::string> list_xattrs(ReadTxn& txn, InodeId inode) {
  return txn.query("SELECT name FROM xattrs WHERE inode = ?", stored_as(txn, inode))
      .all(column<std::string>);
}

void put_xattr(WriteTxn& txn, InodeId inode, std::string_view name, std::string_view value) {
  before_change(txn, inode);
  txn.put(XattrRow{inode, std::string(name), std::string(value)});
}

void erase_xattr(WriteTxn& txn, InodeId inode, std::string_view name) {
  before_change(txn, inode);
  txn.change("DELETE FROM xattrs WHERE inode = ? AND name = ?", inode, name);
}

}  // namespace drex::meta
