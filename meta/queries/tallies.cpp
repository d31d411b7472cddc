#include "meta/queries/tallies.hpp"

#include <fmt/core.h>

#include <limits>

#include "meta/tables.hpp"

namespace drex::meta {
namespace {

constexpr const char* kTallyTables = R"(
-- What the inodes without a name add up to. The room is that of the pieces that only they use.
CREATE TEMP TABLE unlinked_files(profile INTEGER PRIMARY KEY, files INTEGER, data_bytes INTEGER);
CREATE TEMP TABLE unlinked_room(layout INTEGER PRIMARY KEY, allocated_bytes INTEGER);
-- Those of them that are not in the trash.
CREATE TEMP TABLE reapable(inode INTEGER PRIMARY KEY);
-- The pieces that they own, and that a file with a name uses too.
CREATE TEMP TABLE kept_pieces(piece INTEGER PRIMARY KEY, layout INTEGER, allocated_bytes INTEGER);
-- The pieces that have damage, with each file that uses them.
CREATE TEMP TABLE damaged_pieces(piece INTEGER, inode INTEGER, PRIMARY KEY(piece, inode));
CREATE INDEX temp.damaged_pieces_by_inode ON damaged_pieces(inode);
-- One row, which adds up the compressed pieces that are in use.
CREATE TEMP TABLE compressed_pieces(bytes INTEGER, saved_bytes INTEGER);
-- At most one row. Dropping a name that is before it in the trash was found to free nothing.
CREATE TEMP TABLE trash_searched(kept_since INTEGER, id INTEGER);

INSERT INTO compressed_pieces SELECT coalesce(sum(bytes), 0), coalesce(sum(saved_bytes), 0)
  FROM pieces WHERE saved_bytes > 0 AND live_bytes > 0;
INSERT INTO unlinked_files SELECT profile, count(*), sum(data_bytes) FROM inodes
  WHERE links = 0 GROUP BY +profile;
INSERT INTO unlinked_room SELECT p.layout, sum(p.allocated_bytes)
  FROM inodes i CROSS JOIN pieces p ON p.inode = i.id WHERE i.links = 0 GROUP BY p.layout;
INSERT INTO reapable SELECT id FROM inodes WHERE links = 0 AND id NOT IN (SELECT inode FROM trash);
INSERT INTO damaged_pieces SELECT piece, inode FROM piece_users
  WHERE piece IN (SELECT piece FROM damage);
)";

// Each of these gives statements for a trigger's body. `row` is "old" or "new", and `sign` says
// whether it is added to the tallies or taken from them.

std::string count_inode(const char* row, int sign) {
  std::string statements = fmt::format(R"(
    INSERT INTO unlinked_files SELECT {0}.profile, {1}, {1} * {0}.data_bytes WHERE {0}.links = 0
      ON CONFLICT(profile) DO UPDATE
      SET files = files + excluded.files, data_bytes = data_bytes + excluded.data_bytes;)",
                                       row, sign);
  if (sign < 0) {
    statements +=
        fmt::format("DELETE FROM unlinked_files WHERE profile = {}.profile AND files = 0;", row);
  }
  return statements;
}

std::string count_pieces_of(const char* row, int sign) {
  return fmt::format(R"(
    INSERT INTO unlinked_room SELECT layout, {1} * allocated_bytes FROM pieces
      WHERE {0}.links = 0 AND inode = {0}.id
      ON CONFLICT(layout) DO UPDATE SET allocated_bytes = allocated_bytes + excluded.allocated_bytes;)",
                     row, sign);
}

std::string count_piece(const char* row, int sign) {
  return fmt::format(R"(
    INSERT INTO unlinked_room SELECT {0}.layout, {1} * {0}.allocated_bytes FROM inodes
      WHERE id = {0}.inode AND links = 0
      ON CONFLICT(layout) DO UPDATE SET allocated_bytes = allocated_bytes + excluded.allocated_bytes;)",
                     row, sign);
}

std::string count_compressed(const char* row, int sign) {
  return fmt::format(R"(
    UPDATE compressed_pieces
      SET bytes = bytes + {1} * {0}.bytes, saved_bytes = saved_bytes + {1} * {0}.saved_bytes
      WHERE {0}.live_bytes > 0;)",
                     row, sign);
}

std::string update_reapable(const char* inode) {
  return fmt::format(R"(
    DELETE FROM reapable WHERE inode = {0};
    INSERT INTO reapable SELECT id FROM inodes
      WHERE id = {0} AND links = 0 AND NOT EXISTS (SELECT 1 FROM trash WHERE inode = {0});)",
                     inode);
}

/// `pieces` is a query for the ids of those that may have changed.
std::string update_kept(const char* pieces) {
  return fmt::format(R"(
    DELETE FROM kept_pieces WHERE piece IN ({0});
    INSERT INTO kept_pieces SELECT p.id, p.layout, p.allocated_bytes
      FROM pieces p CROSS JOIN inodes o ON o.id = p.inode WHERE p.id IN ({0}) AND o.links = 0
      AND EXISTS (SELECT 1 FROM shares s CROSS JOIN inodes i ON i.id = s.inode
                  WHERE s.piece = p.id AND i.links > 0);)",
                     pieces);
}

std::string count_kept(const char* row, int sign) {
  return fmt::format(R"(
    INSERT INTO unlinked_room VALUES({0}.layout, {1} * {0}.allocated_bytes)
      ON CONFLICT(layout) DO UPDATE SET allocated_bytes = allocated_bytes + excluded.allocated_bytes;)",
                     row, -sign);
}

std::string update_damaged(const char* piece) {
  return fmt::format(R"(
    DELETE FROM damaged_pieces WHERE piece = {0};
    INSERT INTO damaged_pieces SELECT piece, inode FROM piece_users
      WHERE piece = {0} AND EXISTS (SELECT 1 FROM damage WHERE piece = {0});)",
                     piece);
}

// Each of these gives a condition for a trigger, so that the usual change runs no statement.

std::string is_unlinked(const char* inode) {
  return fmt::format("EXISTS (SELECT 1 FROM inodes WHERE id = {} AND links = 0)", inode);
}

std::string may_be_kept(const char* piece) {
  return fmt::format(R"((EXISTS (SELECT 1 FROM kept_pieces WHERE piece = {0}) OR
    EXISTS (SELECT 1 FROM pieces p CROSS JOIN inodes o ON o.id = p.inode
            WHERE p.id = {0} AND o.links = 0)))",
                     piece);
}

std::string is_damaged(const char* piece) {
  return fmt::format("EXISTS (SELECT 1 FROM damage WHERE piece = {})", piece);
}

std::string trigger(std::string_view name, std::string_view event, const std::string& body) {
  return fmt::format("CREATE TEMP TRIGGER IF NOT EXISTS {} AFTER {} BEGIN {} END;", name, event,
                     body);
}

std::optional<Trashed> first_freeing_from(ReadTxn& txn, std::int64_t kept_since, std::int64_t id) {
  constexpr const char* kFreeing =
      " AND (SELECT links FROM inodes i WHERE i.id = trash.inode) = 0"
      " AND EXISTS (SELECT 1 FROM pieces p WHERE p.inode = trash.inode"
      "             AND p.id NOT IN (SELECT piece FROM kept_pieces))"
      " ORDER BY kept_since, id LIMIT 1";
  // Given both columns in one comparison, SQLite would read all the names of that second.
  static const std::string same_second = std::string("WHERE kept_since = ? AND id >= ?") + kFreeing;
  static const std::string later = std::string("WHERE kept_since > ?") + kFreeing;
  if (auto found = txn.select<Trashed>(same_second.c_str(), kept_since, id).next()) return found;
  return txn.select<Trashed>(later.c_str(), kept_since).next();
}

}  // namespace

void create_tallies(Connection& connection) {
  const std::string script =
      kTallyTables + trigger("piece_kept", "INSERT ON kept_pieces", count_kept("new", 1)) +
      trigger("piece_not_kept", "DELETE ON kept_pieces", count_kept("old", -1)) +
      update_kept(
          "SELECT p.id FROM inodes i CROSS JOIN pieces p ON p.inode = i.id"
          " WHERE i.links = 0 AND EXISTS (SELECT 1 FROM shares)");
  connection.script(script.c_str());
}

void keep_tallies_current(Connection& connection) {
  std::string script;
  int number = 0;
  const auto after = [&](std::string_view event, const std::string& body) {
    script += trigger(fmt::format("tally_{}", ++number), event, body);
  };
  after("INSERT ON inodes WHEN new.links = 0", count_inode("new", 1) + update_reapable("new.id"));
  // Every unlink runs this one, so it has no statement that would find nothing to do.
  after("UPDATE OF links ON inodes WHEN old.links > 0 AND new.links = 0",
        count_inode("new", 1) + count_pieces_of("new", 1) +
            "INSERT INTO reapable SELECT new.id"
            " WHERE NOT EXISTS (SELECT 1 FROM trash WHERE inode = new.id);");
  after("UPDATE OF links, profile, data_bytes ON inodes WHEN old.links = 0",
        count_inode("old", -1) + count_inode("new", 1));
  after("UPDATE OF links ON inodes WHEN old.links = 0 AND new.links > 0",
        count_pieces_of("old", -1) + "DELETE FROM reapable WHERE inode = new.id;");
  after("DELETE ON inodes WHEN old.links = 0",
        count_inode("old", -1) + count_pieces_of("old", -1) + update_reapable("old.id"));

  after("INSERT ON pieces WHEN " + is_unlinked("new.inode"), count_piece("new", 1));
  after(fmt::format("UPDATE OF inode, layout ON pieces WHEN {} OR {}", is_unlinked("old.inode"),
                    is_unlinked("new.inode")),
        count_piece("old", -1) + count_piece("new", 1));
  after("DELETE ON pieces WHEN " + is_unlinked("old.inode"), count_piece("old", -1));
  after("DELETE ON layouts", "DELETE FROM unlinked_room WHERE layout = old.id;");

  after("INSERT ON shares WHEN " + may_be_kept("new.piece"), update_kept("new.piece"));
  after("DELETE ON shares WHEN " + may_be_kept("old.piece"), update_kept("old.piece"));
  after(
      "UPDATE OF inode, layout ON pieces WHEN EXISTS (SELECT 1 FROM shares WHERE piece = new.id)"
      " AND " +
          may_be_kept("new.id"),
      update_kept("new.id"));
  after(
      "UPDATE OF links ON inodes WHEN (old.links = 0) <> (new.links = 0)"
      " AND EXISTS (SELECT 1 FROM shares)",
      update_kept("SELECT piece FROM piece_users WHERE inode = new.id"));

  after("INSERT ON pieces WHEN new.saved_bytes > 0", count_compressed("new", 1));
  after("UPDATE OF live_bytes ON pieces WHEN new.saved_bytes > 0",
        count_compressed("old", -1) + count_compressed("new", 1));
  after("DELETE ON pieces WHEN old.saved_bytes > 0", count_compressed("old", -1));

  after("DELETE ON shares", "DELETE FROM trash_searched;");
  after("INSERT ON trash", update_reapable("new.inode"));
  after("DELETE ON trash", update_reapable("old.inode"));
  after("INSERT ON damage", update_damaged("new.piece"));
  after("DELETE ON damage", update_damaged("old.piece"));
  after("INSERT ON shares WHEN " + is_damaged("new.piece"), update_damaged("new.piece"));
  after("DELETE ON shares WHEN " + is_damaged("old.piece"), update_damaged("old.piece"));
  after("UPDATE OF inode ON pieces WHEN " + is_damaged("new.id"), update_damaged("new.id"));
  connection.script(script.c_str());
}

std::vector<InodeId> unlinked_inodes(ReadTxn& txn) {
  return txn.query("SELECT inode FROM reapable").all(column<InodeId>);
}

std::map<ProfileId, std::int64_t> unlinked_by_profile(ReadTxn& txn) {
  std::map<ProfileId, std::int64_t> files;
  for (Rows rows = txn.query("SELECT profile, files FROM unlinked_files WHERE profile > 0");
       rows.next();) {
    const auto profile = rows.take<ProfileId>();
    files[profile] = rows.take<std::int64_t>();
  }
  return files;
}

std::uint64_t trash_bytes(ReadTxn& txn) {
  return *txn.query(
                 "SELECT (SELECT coalesce(sum(data_bytes), 0) FROM unlinked_files) -"
                 " (SELECT coalesce(sum(i.data_bytes), 0) FROM reapable r"
                 "  CROSS JOIN inodes i ON i.id = r.inode)")
              .first(column<std::uint64_t>);
}

std::vector<LayoutUse> trash_use(ReadTxn& txn) {
  return txn
      .query(
          "SELECT l.packed, sum(u.allocated_bytes) AS allocated FROM"
          " (SELECT layout, allocated_bytes FROM unlinked_room UNION ALL SELECT p.layout, "
          "-p.allocated_bytes"
          "  FROM reapable r CROSS JOIN pieces p ON p.inode = r.inode"
          "  WHERE p.id NOT IN (SELECT piece FROM kept_pieces)) u"
          " CROSS JOIN layouts l ON l.id = u.layout GROUP BY u.layout HAVING allocated > 0")
      .all([](Rows& rows) {
        LayoutUse use{unpack_layout(rows.take<std::string_view>())};
        rows.into(use.allocated_bytes);
        return use;
      });
}

std::optional<Trashed> next_trash_to_free(WriteTxn& txn) {
  std::optional<Trashed> found;
  if (Rows searched = txn.query("SELECT kept_since, id FROM trash_searched"); searched.next()) {
    const auto kept_since = searched.take<std::int64_t>();
    found = first_freeing_from(txn, kept_since, searched.take<std::int64_t>());
  }
  if (!found && !trash_use(txn).empty()) {
    found = first_freeing_from(txn, std::numeric_limits<std::int64_t>::min(), 0);
  }
  if (found) {
    txn.change("REPLACE INTO trash_searched(rowid, kept_since, id) VALUES(1, ?, ?)",
               found->kept_since, found->id);
  }
  return found;
}

}  // namespace drex::meta
