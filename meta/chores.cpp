#include "meta/chores.hpp"

namespace drex::meta {

void add_follow(Txn& txn, InodeId inode) {
  txn.change("INSERT OR IGNORE INTO follows VALUES(?)", inode);
}

std::optional<InodeId> next_follow(Txn& txn) {
  return txn.query("SELECT inode FROM follows ORDER BY inode").first(column<InodeId>);
}

void erase_follow(Txn& txn, InodeId inode) {
  txn.change("DELETE FROM follows WHERE inode = ?", inode);
}

void add_follows_below(Txn& txn, InodeId directory) {
  txn.change("INSERT OR IGNORE INTO follows SELECT inode FROM entries WHERE parent = ?", directory);
}

std::int64_t count_follows(Txn& txn) {
  return *txn.query("SELECT count(*) FROM follows").first(column<std::int64_t>);
}

void add_untidy(Txn& txn, const Region& region) {
  txn.change("INSERT OR IGNORE INTO untidy VALUES(?, ?)", region.inode, region.number);
}

std::optional<Region> next_untidy_after(Txn& txn, const Region& after) {
  return txn
      .query("SELECT * FROM untidy WHERE (inode, region) > (?, ?) ORDER BY inode, region",
             after.inode, after.number)
      .first([](Rows& rows) {
        return Region{rows.take<InodeId>(), rows.take<std::uint64_t>()};
      });
}

void erase_untidy(Txn& txn, const Region& region) {
  txn.change("DELETE FROM untidy WHERE inode = ? AND region = ?", region.inode, region.number);
}

}  // namespace drex::meta
