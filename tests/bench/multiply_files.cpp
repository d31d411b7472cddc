// multiply_files DATABASE TIMES: gives each small file of an unmounted pool TIMES - 1 clones, as
// `cp` would in the mount, but in minutes where that would take hours. It is for benchmarks only:
// the nodes' copies of the metadata are out of date until the next mount has synced.

#include <fmt/core.h>

#include "meta/queries/settings.hpp"
#include "meta/tables.hpp"

namespace drex::meta {
namespace {

struct Original {
  Inode inode;
  Entry entry;
  ExtentRow extent;
  LayoutId layout;
};

std::vector<Original> find_originals(Connection& connection) {
  std::vector<Original> originals;
  for (const Inode& inode : select<Inode>(connection, "WHERE data_bytes > 0").all()) {
    const auto extent = select<ExtentRow>(connection, "WHERE inode = ?", inode.id).next().value();
    originals.push_back(
        {inode, select<Entry>(connection, "WHERE inode = ?", inode.id).next().value(), extent,
         select<PieceRow>(connection, "WHERE id = ?", extent.extent.piece).next().value().layout});
  }
  return originals;
}

template <typename Row>
void add_row(Connection& connection, const Row& row) {
  write_row(connection.query(table_of<Row>().insert_row.c_str()), row);
}

void add_clone(Connection& connection, Original clone, InodeId id, int number) {
  clone.inode.id = clone.entry.inode = clone.extent.inode = id;
  clone.entry.cookie = static_cast<std::int64_t>(id);
  clone.entry.name += fmt::format("-{:05}", number);
  add_row(connection, clone.inode);
  add_row(connection, clone.entry);
  add_row(connection, clone.extent);
  add_row(connection, ShareRow{clone.extent.extent.piece, id, clone.layout});
}

void multiply_files(const std::string& path, int times) {
  Connection connection(path, Connection::Access::kBuild);
  connection.script("BEGIN");
  auto ids = select<SettingRow>(connection, "WHERE key = ?", "reserved_ids").next().value();
  for (const Original& original : find_originals(connection)) {
    for (int number = 1; number < times; ++number) {
      add_clone(connection, original, InodeId{ids.number++}, number);
    }
  }
  write_row(connection.query(table_of<SettingRow>().put_row.c_str()), ids);
  // Files that share their pieces need no gathering.
  add_row(connection, SettingRow{"gathered_through", ids.number - 1});
  connection.query("UPDATE pieces SET live_bytes = live_bytes * ?", times).next();
  connection.query("UPDATE profiles SET files = files * ?", times).next();
  connection.script("UPDATE replicas SET checkpoint = 0; COMMIT");
}

}  // namespace
}  // namespace drex::meta

int main(int count, char** words) {
  try {
    if (count != 3) throw std::invalid_argument("usage: multiply_files DATABASE TIMES");
    drex::meta::multiply_files(words[1], std::stoi(words[2]));
    return 0;
  } catch (const std::exception& error) {
    std::fprintf(stderr, "%s\n", error.what());
    return 1;
  }
}
