#pragma once

#include <map>
#include <memory>
#include <vector>

#include "meta/database.hpp"

namespace drex::store {

/// A range of a file, with all that is needed to read it.
struct Segment {
  meta::Extent extent;
  meta::Piece piece;
  /// Instead of `piece`, for bytes that are not on the nodes yet; piece_offset counts within it.
  std::shared_ptr<const std::vector<std::byte>> bytes;

  [[nodiscard]] Segment clipped(std::uint64_t from, std::uint64_t to) const {
    return {extent.clipped(from, to), piece, bytes};
  }
};

/// What a file holds in [from, to) as committed, in order, without its holes.
[[nodiscard]] std::vector<Segment> committed_segments(meta::Txn& txn, meta::InodeId inode,
                                                      std::uint64_t from = 0,
                                                      std::uint64_t to = meta::kEndOfFile);
[[nodiscard]] std::vector<Segment> segments_of(meta::Txn& txn,
                                               const std::vector<meta::Extent>& extents);

/// Disjoint extents in memory, holes among them. A range that is not mapped is simply not known.
class ExtentMap {
 public:
  /// Replaces whatever the range held.
  void assign(const meta::Extent& extent);
  /// Those that overlap [from, to), cut to it, in order.
  [[nodiscard]] std::vector<meta::Extent> find(std::uint64_t from = 0,
                                               std::uint64_t to = meta::kEndOfFile) const;
  /// The parts of [from, to) that are not mapped, as holes.
  [[nodiscard]] std::vector<meta::Extent> gaps(std::uint64_t from, std::uint64_t to) const;
  [[nodiscard]] std::size_t size() const { return by_end_.size(); }

 private:
  std::map<std::uint64_t, meta::Extent> by_end_;
};

}  // namespace drex::store
