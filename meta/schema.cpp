#include "meta/schema.hpp"

#include <fmt/format.h>

#include <vector>

namespace drex::meta {
namespace {

constexpr const char* kSchema = R"(
BEGIN;
CREATE TABLE settings(key BLOB PRIMARY KEY, value) WITHOUT ROWID;
CREATE TABLE nodes(
  id INTEGER PRIMARY KEY, name, path, role, write_rate, read_rate, latency, offline_since,
  repairs, needs_sweep);

CREATE TABLE inodes(
  id INTEGER PRIMARY KEY, mode, uid, gid, links, device, size, data_bytes, atime, atime_ns,
  mtime, mtime_ns, ctime, ctime_ns, parent, symlink, profile, born, expires);
CREATE INDEX inodes_by_profile ON inodes(profile) WHERE profile > 0;
CREATE INDEX inodes_by_expiry ON inodes(expires) WHERE expires > 0;
CREATE INDEX inodes_unlinked ON inodes(id) WHERE links = 0;
CREATE TABLE entries(parent, name, inode, cookie, PRIMARY KEY(parent, name)) WITHOUT ROWID;
CREATE INDEX entries_in_order ON entries(parent, cookie, inode);
CREATE INDEX entries_by_inode ON entries(inode);
CREATE TABLE xattrs(inode, name, value, PRIMARY KEY(inode, name)) WITHOUT ROWID;
CREATE TABLE trash(inode INTEGER PRIMARY KEY, path, deleted);
CREATE INDEX trash_by_age ON trash(deleted);

CREATE TABLE extents(
  inode, start, length, piece, piece_offset, PRIMARY KEY(inode, start)) WITHOUT ROWID;
CREATE INDEX extents_by_piece ON extents(piece);
CREATE TABLE pieces(id INTEGER PRIMARY KEY, inode, layout, bytes, shard_room, live, held_by);
CREATE INDEX pieces_by_inode ON pieces(inode, layout);
-- SQLite turns `live * 2 < bytes` round in a query, and then finds that it matches no index.
CREATE INDEX pieces_mostly_dead ON pieces(id) WHERE live > 0 AND bytes > live * 2;
CREATE TABLE layouts(id INTEGER PRIMARY KEY, packed UNIQUE, shard_room);
CREATE TABLE profiles(
  id INTEGER PRIMARY KEY, layouts, max_loss, lifetime, scheduler, deletes, files,
  UNIQUE(layouts, max_loss, lifetime, scheduler, deletes));
CREATE TABLE commits(inode, id, size, mtime, mtime_ns, pieces, undo, PRIMARY KEY(inode, id))
  WITHOUT ROWID;

CREATE TABLE damage(piece, shard, PRIMARY KEY(piece, shard)) WITHOUT ROWID;
CREATE TABLE debts(node, piece, shard, room, PRIMARY KEY(node, piece, shard)) WITHOUT ROWID;
CREATE TABLE runs(id INTEGER PRIMARY KEY);
CREATE TABLE follows(inode INTEGER PRIMARY KEY);
CREATE TABLE untidy(inode, region, PRIMARY KEY(inode, region)) WITHOUT ROWID;

-- These three describe the copies on the nodes, and are no part of them.
CREATE TABLE journal(sequence INTEGER PRIMARY KEY, changes);
CREATE TABLE copies(node INTEGER PRIMARY KEY, through DEFAULT 0, horizon);
CREATE TABLE generation(sequence, snapshot_room, log_room);
INSERT INTO journal VALUES(0, x'');
INSERT INTO generation VALUES(0, 0, 0);

PRAGMA user_version = 1;
COMMIT;
)";

Table describe_table(std::string_view name, int columns, std::vector<std::string_view> key) {
  const std::vector<char> places(static_cast<std::size_t>(columns), '?');
  return {name,
          columns,
          static_cast<int>(key.size()),
          fmt::format("SELECT * FROM {}", name),
          fmt::format("INSERT OR REPLACE INTO {} VALUES({})", name, fmt::join(places, ",")),
          fmt::format("DELETE FROM {} WHERE {} = ?", name, fmt::join(key, " = ? AND "))};
}

}  // namespace

NewerSchema::NewerSchema(std::int64_t version)
    : std::runtime_error(
          fmt::format("the pool's metadata has format {}, and this drexfs reads up to format {}; "
                      "use a newer drexfs",
                      version, kSchemaVersion)) {}

std::span<const Table> copied_tables() {
  static const std::vector<Table> tables = {
      describe_table("inodes", 19, {"id"}),
      describe_table("entries", 4, {"parent", "name"}),
      describe_table("extents", 5, {"inode", "start"}),
      describe_table("pieces", 7, {"id"}),
      describe_table("layouts", 3, {"id"}),
      describe_table("profiles", 7, {"id"}),
      describe_table("commits", 7, {"inode", "id"}),
      describe_table("xattrs", 3, {"inode", "name"}),
      describe_table("settings", 2, {"key"}),
      describe_table("nodes", 10, {"id"}),
      describe_table("trash", 3, {"inode"}),
      describe_table("damage", 2, {"piece", "shard"}),
      describe_table("debts", 4, {"node", "piece", "shard"}),
      describe_table("runs", 1, {"id"}),
      describe_table("follows", 1, {"inode"}),
      describe_table("untidy", 2, {"inode", "region"}),
  };
  return tables;
}

void prepare_schema(Connection& connection) {
  const auto version = *connection.query("PRAGMA user_version").first(column<std::int64_t>);
  if (version > kSchemaVersion) throw NewerSchema(version);
  if (version == 0) connection.script(kSchema);
}

}  // namespace drex::meta
