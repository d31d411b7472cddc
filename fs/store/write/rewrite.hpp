#pragma once

#include <map>
#include <set>
#include <vector>

#include "fs/store/placement/health.hpp"
#include "fs/store/write/write_buffer.hpp"

namespace drex::store {

/// Says why bytes are stored again, which decides what happens to the files that share them.
enum class Purpose {
  /// A shared piece is copied with all that any file uses of it. Either all its files switch to the
  /// copy or none does, because space would be lost otherwise.
  kSaveSpace,
  /// A shared piece is copied in the same way, but a file that the copy does not suit stays behind.
  kRepair,
  /// The pieces of many small files are copied into one. Files switch as they do in a repair.
  kGather,
  /// Landed pieces move to the main nodes. Files switch as they do in a repair.
  kOffload,
  /// Only the file's own ranges are copied. Other files switch where they use the same ranges, if
  /// the copy suits them.
  kNewTarget,
};

/// Holds a copy of ranges of pieces, in new pieces. Since pieces never change, any extent in those
/// ranges may point to the copy instead, however the files have changed in the meantime. The new
/// pieces are abandoned unless keep() is called.
class Rewrite {
 public:
  Rewrite(WriteContext& writing, PlacementRequest request, Purpose purpose)
      : purpose_(purpose),
        copy_(writing, std::move(request),
              purpose == Purpose::kOffload ? Cache::kBypass : Cache::kUse) {}

  /// Waits until every shard of the copy is with its node. Throws ENOSPC or EIO.
  void drain() { copy_.drain(); }

  /// Returns the edit that points a file to the new pieces. Its ranges do not overlap.
  [[nodiscard]] meta::Edit edit_for(meta::ReadTxn& txn, meta::InodeId file) const;
  /// Points `file` to the new pieces, and with it the files that share the old ones. Returns false,
  /// having changed nothing, if the purpose is to save space and the copy does not suit them all.
  /// A file with shards on nodes that do not pass `stays` is expected to be repaired next.
  [[nodiscard]] bool apply(meta::WriteTxn& txn, const NodeSet& node_set, meta::Inode& file,
                           const NodeFilter& stays = &Node::reachable) const;
  [[nodiscard]] std::vector<meta::Piece> new_pieces() const { return copy_.edit().pieces; }
  /// See WriteBuffer::may_be_torn().
  [[nodiscard]] bool may_be_torn() const { return copy_.may_be_torn(); }
  /// Call this once that is committed.
  void keep() { copy_.keep(); }

 private:
  friend class Reencoder;

  /// Returns what has to be written to `copy_`: each range of a piece once, one after the other.
  /// A further call goes on where the last one ended.
  [[nodiscard]] std::vector<Segment> plan(meta::ReadTxn& txn, const std::vector<Segment>& segments);

  /// Returns whether the copy would take a file with this policy from the tier where it belongs.
  [[nodiscard]] bool takes_off_its_tier(const NodeSet& node_set, const meta::Edit& edit,
                                        const meta::Policy& policy) const;

  const Purpose purpose_;
  std::set<meta::Layout> old_layouts_;
  /// In these maps, an extent's `offset` counts within the old piece, and its `piece_offset` within
  /// `copy_`.
  std::map<meta::PieceId, ExtentMap> copied_;
  std::uint64_t planned_bytes_ = 0;
  WriteBuffer copy_;
};

}  // namespace drex::store
