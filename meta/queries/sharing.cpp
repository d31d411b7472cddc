#include "meta/queries/sharing.hpp"

#include <algorithm>

#include "meta/queries/pieces.hpp"
#include "meta/tables.hpp"

namespace drex::meta {
namespace {

void erase_share(WriteTxn& txn, PieceId piece, InodeId inode) {
  txn.change("DELETE FROM shares WHERE piece = ? AND inode = ?", piece, inode);
}

/// Returns the user that takes the place of an owner that leaves, or 0 if there is none.
InodeId take_next_owner(WriteTxn& txn, PieceId piece) {
  const auto next =
      txn.query("SELECT inode FROM shares WHERE piece = ?", piece).first(column<InodeId>);
  if (next) erase_share(txn, piece, *next);
  return next.value_or(InodeId{});
}

/// Each row has the start and the end of a range, and they are sorted by their starts.
std::vector<std::pair<std::uint64_t, std::uint64_t>> joined_ranges(Rows& rows) {
  std::vector<std::pair<std::uint64_t, std::uint64_t>> ranges;
  while (rows.next()) {
    const auto from = rows.take<std::uint64_t>();
    if (ranges.empty() || ranges.back().second < from) ranges.emplace_back(from, from);
    ranges.back().second = std::max(ranges.back().second, rows.take<std::uint64_t>());
  }
  return ranges;
}

}  // namespace

std::vector<InodeId> users_of(ReadTxn& txn, PieceId piece) {
  return txn.query("SELECT inode FROM piece_users WHERE piece = ?", piece).all(column<InodeId>);
}

bool uses_piece(ReadTxn& txn, InodeId inode, PieceId piece) {
  return txn.query("SELECT 1 FROM extents WHERE piece = ? AND inode = ?", piece, inode).next();
}

bool is_shared(ReadTxn& txn, PieceId piece) {
  return txn.query("SELECT 1 FROM shares WHERE piece = ?", piece).next();
}

std::vector<PieceId> shared_pieces_of(ReadTxn& txn, InodeId inode) {
  return txn
      .query(
          "SELECT id FROM pieces p WHERE inode = ?1"
          " AND EXISTS (SELECT 1 FROM shares WHERE piece = p.id)"
          " UNION ALL SELECT piece FROM shares WHERE inode = ?1",
          inode)
      .all(column<PieceId>);
}

std::vector<std::pair<std::uint64_t, std::uint64_t>> used_ranges(ReadTxn& txn, PieceId piece) {
  Rows rows = txn.query(
      "SELECT piece_offset, piece_offset + length FROM extents WHERE piece = ? ORDER BY 1", piece);
  return joined_ranges(rows);
}

bool uses_all_of(ReadTxn& txn, InodeId inode, PieceId piece) {
  const auto all = used_ranges(txn, piece);
  Rows rows = txn.query(
      "SELECT piece_offset, piece_offset + length FROM extents WHERE piece = ? AND inode = ?"
      " ORDER BY 1",
      piece, inode);
  return joined_ranges(rows) == all;
}

InodeId main_user_of(ReadTxn& txn, PieceId piece) {
  return txn
      .query(
          "SELECT inode FROM extents WHERE piece = ? GROUP BY inode"
          " ORDER BY sum(length) DESC LIMIT 1",
          piece)
      .first(column<InodeId>)
      .value_or(InodeId{});
}

std::uint64_t used_bytes_of_pieces(ReadTxn& txn, InodeId inode) {
  return *txn.query(
                 "SELECT sum(min(bytes, live_bytes)) FROM pieces"
                 " WHERE id IN (SELECT piece FROM piece_users WHERE inode = ?)",
                 inode)
              .first(column<std::uint64_t>);
}

Footprint footprint_of(ReadTxn& txn, InodeId inode) {
  Footprint footprint;
  Rows rows = txn.query(
      "SELECT l.packed, p.allocated_bytes, min(p.bytes, p.live_bytes), e.bytes,"
      " EXISTS (SELECT 1 FROM shares WHERE piece = p.id) FROM"
      " (SELECT piece, sum(length) AS bytes FROM extents WHERE inode = ? GROUP BY +piece) e"
      " CROSS JOIN pieces p ON p.id = e.piece CROSS JOIN layouts l ON l.id = p.layout",
      inode);
  while (rows.next()) {
    const std::size_t shards = unpack_layout(rows.take<std::string_view>()).nodes.size();
    const auto allocated = rows.take<std::uint64_t>();
    const auto used = rows.take<std::uint64_t>();
    const auto own = rows.take<std::uint64_t>();
    footprint.stored_bytes += allocated * shards * std::min(own, used) / used;
    if (rows.take<bool>()) footprint.shared_bytes += own;
  }
  return footprint;
}

void update_use(WriteTxn& txn, InodeId inode, PieceId piece, std::int64_t growth) {
  const PieceRow row = txn.select<PieceRow>("WHERE id = ?", piece).next().value();
  InodeId owner = row.inode;
  if (!uses_piece(txn, inode, piece)) {
    if (owner == inode) {
      owner = take_next_owner(txn, piece);
    } else {
      erase_share(txn, piece, inode);
    }
  } else if (owner == InodeId{}) {
    owner = inode;
  } else if (owner != inode) {
    txn.change("INSERT OR IGNORE INTO shares(piece, inode, layout) VALUES(:piece, :inode, :layout)",
               piece, inode, row.layout);
  }
  // Naming the owner costs the work of its index and triggers, even if it stays.
  txn.change({"UPDATE OR FAIL pieces SET live_bytes = live_bytes + ?1",
              owner == row.inode ? " WHERE id = ?3" : ", inode = ?2 WHERE id = ?3"},
             growth, owner, piece);
}

}  // namespace drex::meta
