#include "fs/store/rewrite.hpp"

#include <algorithm>

#include "fs/error.hpp"
#include "fs/store/audit.hpp"
#include "fs/store/reader.hpp"
#include "meta/pieces.hpp"
#include "meta/profiles.hpp"
#include "meta/tree.hpp"

namespace drex::store {
namespace {

/// Most bytes first.
std::vector<meta::Layout> layouts_by_bytes(const std::vector<Segment>& segments) {
  std::map<meta::Layout, std::uint64_t> bytes;
  for (const Segment& segment : segments) bytes[segment.piece.layout] += segment.extent.length;
  std::vector<meta::Layout> layouts;
  layouts.reserve(bytes.size());
  for (const auto& [layout, count] : bytes) layouts.push_back(layout);
  std::ranges::stable_sort(layouts, std::greater(),
                           [&](const auto& layout) { return bytes[layout]; });
  return layouts;
}

std::uint64_t bytes_in(const std::vector<Segment>& segments) {
  std::uint64_t bytes = 0;
  for (const Segment& segment : segments) bytes += segment.extent.length;
  return bytes;
}

/// Whether the layouts that stay leave enough of the file's budget for `bytes` more.
bool leaves_budget(Store& store, Plan plan, std::uint64_t bytes) {
  plan.file_bytes = meta::kEndOfFile;
  plan.accept_below_target = false;
  return store.placer().can_place(*store.roster(), plan,
                                  std::min(bytes, store.environment().piece_bytes));
}

}  // namespace

std::vector<Segment> misfits(Store& store, Plan& plan, const std::vector<Segment>& segments,
                             const Counts& stays) {
  const auto roster = store.roster();
  plan.layouts.clear();
  for (const meta::Layout& layout : layouts_by_bytes(segments)) {
    if (!is_whole(*roster, layout, stays) || !has_shape_for(layout, plan.policy)) continue;
    plan.layouts.push_back(layout);
    if (loss_of(*roster, plan.layouts, plan.policy) > plan.policy.max_loss) plan.layouts.pop_back();
  }

  std::vector<Segment> moving;
  {
    meta::Txn txn(store.database());
    std::ranges::copy_if(segments, std::back_inserter(moving), [&](const Segment& segment) {
      return std::ranges::find(plan.layouts, segment.piece.layout) == plan.layouts.end() ||
             !meta::damage_of(txn, segment.piece.id).empty();
    });
  }
  plan.file_bytes = bytes_in(segments) - bytes_in(moving);
  if (moving.empty() || plan.layouts.empty()) return moving;

  // A layout that was chosen for a crumb must not be handed down to all the rest.
  constexpr std::uint64_t kCrumbShare = 16;
  const std::uint64_t moving_bytes = bytes_in(moving);
  if (plan.file_bytes >= moving_bytes / kCrumbShare && leaves_budget(store, plan, moving_bytes)) {
    return moving;
  }
  plan.layouts.clear();
  plan.file_bytes = 0;
  return segments;
}

void copy_into(Store& store, Draft& draft, const std::vector<Segment>& segments, const Pace& pace) {
  const std::uint64_t most_memory = store.config()->memory / 4;
  read_segments(store, segments, [&](std::uint64_t offset, Bytes bytes) {
    draft.write(offset, bytes);
    if (draft.memory() > most_memory) draft.drain();
    if (pace) pace(bytes.size());
  });
  draft.drain();
}

Rewrite::Rewrite(Store& store, Plan plan, std::vector<Segment> segments, const Pace& pace)
    : originals_(std::move(segments)), draft_(store, std::move(plan)) {
  copy_into(store, draft_, originals_, pace);
  const std::vector<meta::Piece> pieces = draft_.edit().pieces;
  for (const Verdicts& verdicts : sync_shards(store, pieces)) {
    if (count(verdicts, Verdict::kGood) == static_cast<int>(verdicts.size())) continue;
    throw Error(EIO, "a node failed while the file was stored again; it stays as it was");
  }
}

void Rewrite::apply(meta::Txn& txn, meta::Inode& inode, const meta::Policy& policy) {
  meta::Edit edit{.pieces = draft_.edit().pieces};
  for (const Segment& original : originals_) {
    const meta::Extent& was = original.extent;
    for (const meta::Extent& now : meta::find_extents(txn, inode.id, was.offset, was.end())) {
      if (now != was.clipped(now.offset, now.end())) continue;
      std::ranges::copy(draft_.extents(now.offset, now.end()), std::back_inserter(edit.extents));
    }
  }
  meta::apply_edit(txn, inode, edit);
  meta::set_profile(txn, inode, policy);
}

bool worth_replacing(Store& store, meta::InodeId inode, const meta::Policy& policy) {
  std::uint64_t room = 0;
  std::uint64_t bytes = 0;
  {
    meta::Txn txn(store.database());
    for (const meta::LayoutUse& use : meta::layout_use_of(txn, inode)) {
      room += use.shard_room * use.layout.nodes.size();
      bytes += use.live_bytes;
    }
  }
  if (bytes == 0) return false;
  try {
    const std::uint64_t piece_bytes = std::min(bytes, store.environment().piece_bytes);
    const Plan plan{.policy = policy, .file_bytes = bytes, .growing = bytes > piece_bytes};
    const meta::Layout fresh = store.placer().foresee(*store.roster(), plan, piece_bytes);
    const std::size_t trailer = store.coder()->sealer.trailer_bytes();
    return shard_room(bytes, fresh.data_shards, trailer) * fresh.nodes.size() <= room - room / 20;
  } catch (const Error&) {
    return false;
  }
}

}  // namespace drex::store
