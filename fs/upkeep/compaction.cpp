#include "fs/upkeep/compaction.hpp"

#include <set>

#include "meta/chores.hpp"
#include "meta/pieces.hpp"
#include "meta/profiles.hpp"
#include "meta/tree.hpp"

namespace drex::upkeep {
namespace {

constexpr std::uint64_t kFragmentBytes = 128 << 10;
/// A region is rewritten when that saves more pieces, or more extents, than this.
constexpr std::size_t kFragmentsTolerated = 16;

/// The region's short extents, if enough of them would merge.
std::vector<meta::Extent> fragments_in(meta::Txn& txn, const meta::Region& region) {
  const std::uint64_t from = region.number * store::kRegionBytes;
  std::vector<meta::Extent> extents = meta::find_extents(
      txn, region.inode, from, std::min(from + store::kRegionBytes, meta::kEndOfFile));
  std::erase_if(extents,
                [](const meta::Extent& extent) { return extent.length >= kFragmentBytes; });
  std::set<meta::PieceId> pieces;
  std::size_t joins = 0;
  for (std::size_t i = 0; i < extents.size(); ++i) {
    pieces.insert(extents[i].piece);
    if (i > 0 && extents[i - 1].end() == extents[i].offset) ++joins;
  }
  if (std::max(pieces.size(), joins) <= kFragmentsTolerated) extents.clear();
  return extents;
}

void compact_extents(Workshop& shop, meta::InodeId file, const Pace& pace,
                     const std::function<std::vector<meta::Extent>(meta::Txn&)>& find) {
  pace(0);
  const std::lock_guard turn(shop.turn);
  store::Plan plan;
  std::vector<store::Segment> segments;
  {
    meta::Txn txn(shop.store.database());
    const auto inode = meta::find_inode(txn, file);
    if (!inode) return;
    segments = store::segments_of(txn, find(txn));
    if (segments.empty()) return;
    meta::Profile profile = meta::get_profile(txn, inode->profile);
    plan = {profile.policy, std::move(profile.layouts), inode->data_bytes};
    for (const store::Segment& segment : segments) plan.file_bytes -= segment.extent.length;
    if (plan.file_bytes == 0) plan.layouts.clear();
  }
  try {
    // Tidiness is not worth emptying the trash for, or waking nodes in vain.
    shop.store.placer().foresee(*shop.store.roster(), plan, segments.front().extent.length);
    replace_segments(shop.store, file, std::move(plan), std::move(segments), pace);
  } catch (const Error& error) {
    // The file is none the worse, and the next change to it brings it up again.
    if (is_interruption(error)) throw;
  }
}

}  // namespace

void compact(Workshop& shop, const Pace& pace) {
  meta::Database& database = shop.store.database();
  const auto take_region = [&](const meta::Region& after) {
    meta::Txn txn(database);
    const auto region = meta::next_untidy_after(txn, after);
    if (region) meta::erase_untidy(txn, *region);
    txn.commit_quietly();
    return region;
  };
  for (auto region = take_region({}); region; region = take_region(*region)) {
    compact_extents(shop, region->inode, pace,
                    [&](meta::Txn& txn) { return fragments_in(txn, *region); });
  }

  const auto next_piece = [&](meta::PieceId after) {
    meta::Txn txn(database);
    return meta::mostly_dead_piece_after(txn, after);
  };
  for (auto used = next_piece({}); used; used = next_piece(used->piece.id)) {
    // A piece of one block on each node cannot shrink.
    if (used->piece.shard_room <= store::kNodeBlockBytes) continue;
    compact_extents(shop, used->inode, pace,
                    [&](meta::Txn& txn) { return meta::extents_of(txn, used->piece.id); });
  }
}

}  // namespace drex::upkeep
