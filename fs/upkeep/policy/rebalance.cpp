#include "fs/upkeep/policy/rebalance.hpp"

#include <algorithm>

#include "fs/store/placement/sharers.hpp"
#include "fs/store/tiers/tiers.hpp"
#include "fs/upkeep/gather/gather.hpp"
#include "fs/upkeep/policy/policy_queue.hpp"
#include "fs/upkeep/policy/repack.hpp"
#include "meta/queries/pieces.hpp"
#include "meta/queries/profiles.hpp"
#include "meta/queries/tree.hpp"

namespace drex::upkeep {
namespace {

/// Nodes whose fill differs by less than this are level enough.
constexpr double kLevelEnough = 0.1;

std::optional<meta::Profile> profile_of(meta::Database& database, meta::InodeId file) {
  meta::ReadTxn txn(database);
  const auto inode = meta::find_inode(txn, file);
  if (!inode) return std::nullopt;
  return meta::get_profile(txn, inode->profile);
}

/// Returns the layout with its node of least free space exchanged for the one with most, if that
/// evens them out. A fast node that holds shards from its time as a main node gives them up.
std::optional<meta::Layout> levelled(const store::NodeSet& node_set,
                                     const std::vector<store::Space::NodeUsage>& usages,
                                     const meta::LayoutUse& use) {
  const auto usage_of = [&](meta::NodeId id) {
    return usages[node_set.index_of(*node_set.find(id))];
  };
  const auto fill = [](const store::Space::NodeUsage& r) {
    return static_cast<double>(r.used) / static_cast<double>(r.used + r.free + 1);
  };
  meta::Layout layout = use.layout;
  const bool fast = store::is_fast(node_set, layout);
  const auto room_on = [&](meta::NodeId id) {
    return std::pair(node_set.find(id)->fast == fast, usage_of(id).free);
  };
  meta::NodeId& fullest = *std::ranges::min_element(layout.nodes, {}, room_on);
  meta::NodeId emptiest = fullest;
  for (const store::Node& node : node_set.nodes) {
    const bool outside = std::ranges::find(layout.nodes, node.id()) == layout.nodes.end();
    if (outside && room_on(node.id()) > room_on(emptiest)) emptiest = node.id();
  }
  const bool leaves_fast_node = room_on(emptiest).first && !room_on(fullest).first;
  const bool evens_out =
      room_on(fullest).first &&
      usage_of(emptiest).free >= usage_of(fullest).free + 2 * use.allocated_bytes &&
      fill(usage_of(fullest)) >= fill(usage_of(emptiest)) + kLevelEnough;
  if (!leaves_fast_node && !evens_out) return std::nullopt;
  fullest = emptiest;
  return layout;
}

bool level(JobContext& context, meta::InodeId file, const ProgressFn& on_progress) {
  const Lock turn(context.turn);
  const auto node_set = context.nodes.node_set();
  auto profile = profile_of(context.database, file);
  // max-capacity fills the nodes unevenly on purpose.
  if (!profile || is_repacked(profile->policy)) return false;
  std::vector<meta::LayoutUse> uses;
  std::vector<meta::Piece> pieces;
  std::vector<std::uint64_t> pending_delete_bytes;
  {
    meta::ReadTxn txn(context.database);
    uses = meta::layout_use_of(txn, file);
    pieces = meta::pieces_of(txn, file);
    for (const store::Node& node : node_set->nodes) {
      pending_delete_bytes.push_back(meta::bytes_pending_delete(txn, node.id()));
    }
  }

  bool moved = false;
  for (const meta::LayoutUse& use : uses) {
    if (!store::is_whole(*node_set, use.layout)) continue;
    const auto to = levelled(*node_set, context.space.usage(*node_set, pending_delete_bytes), use);
    if (!to) continue;
    // Halfway through, the file has both layouts, and must meet its target even then.
    std::vector<meta::Layout> layouts = profile->layouts;
    layouts.push_back(*to);
    const auto in_layout = [&](const meta::Piece& piece) { return piece.layout == use.layout; };
    if (std::ranges::count_if(pieces, in_layout) == 1) std::erase(layouts, use.layout);
    if (store::loss_of(*node_set, layouts, profile->policy) > profile->policy.max_loss) continue;
    const auto harms_sharers = [&](const meta::Piece& piece) {
      if (!in_layout(piece)) return false;
      meta::ReadTxn txn(context.database);
      return !store::move_suits_sharers(txn, *node_set, file, piece, *to,
                                        store::OtherPieces::kStay);
    };
    if (std::ranges::any_of(pieces, harms_sharers)) continue;

    for (const meta::Piece& piece : pieces) {
      if (!in_layout(piece)) continue;
      if (!context.rebuilder.move(piece, *to)) return moved;
      moved = true;
      on_progress(piece.bytes);
    }
    profile->layouts = std::move(layouts);
    std::erase(profile->layouts, use.layout);
  }
  return moved;
}

/// Runs `step` and tolerates its failure, because a file that cannot be moved can stay where it is.
template <typename Step>
bool if_possible(Step step) {
  try {
    return step();
  } catch (const Error& error) {
    if (is_interruption(error)) throw;
    return false;
  }
}

std::set<meta::InodeId> gather_all(JobContext& context, const ProgressFn& on_progress) {
  constexpr int kStepsBetweenCollections = 16;
  std::set<meta::InodeId> files;
  SmallFileGatherer gatherer(context, {}, SmallFileGatherer::Scope::kAllFiles);
  for (int steps = 1; gatherer.step(on_progress); ++steps) {
    files.insert(gatherer.gathered().begin(), gatherer.gathered().end());
    if (steps % kStepsBetweenCollections == 0) context.sync.collect_everywhere();
  }
  // Otherwise the replicas would count against their nodes when those are levelled.
  if (!files.empty()) context.sync.collect_everywhere();
  return files;
}

}  // namespace

bool reencode_if_smaller(JobContext& context, meta::InodeId file, const ProgressFn& on_progress) {
  return if_possible([&] {
    const auto profile = profile_of(context.database, file);
    if (!profile || !context.reencoder.worth_replacing(file, profile->policy)) return false;
    std::vector<store::Segment> segments;
    {
      meta::ReadTxn txn(context.database);
      segments = store::committed_segments(txn, file);
    }
    if (!context.reencoder.replace(file, {profile->policy}, segments, on_progress)) return false;
    // The block count that stat reports follows the compression.
    context.fs.kernel_cache.attributes_changed(file);
    return true;
  });
}

std::int64_t rebalance(JobContext& context, const ProgressFn& on_progress) {
  constexpr std::size_t kFilesBetweenCollections = 64;
  context.fs.expect_writable();
  // A new scheduler may not have reached the files yet.
  apply_queued_policies(context, on_progress);
  std::set<meta::InodeId> changed = gather_all(context, on_progress);
  // One round can make room for the next. Every change saves space or evens out nodes, so the
  // rounds come to an end.
  for (std::size_t changes = 1; changes > 0; context.sync.collect_everywhere()) {
    changes = 0;
    std::vector<meta::Profile> profiles;
    {
      meta::ReadTxn txn(context.database);
      profiles = meta::list_profiles(txn);
    }
    for (const meta::Profile& profile : profiles) {
      for_each_file(context.database, profile.id, [&](meta::InodeId file) {
        on_progress(0);
        {
          const Lock applying_policy(context.applying_policy);
          const bool smaller =
              !changed.contains(file) && reencode_if_smaller(context, file, on_progress);
          if (!smaller && !if_possible([&] { return level(context, file, on_progress); })) return;
        }
        changed.insert(file);
        if (++changes % kFilesBetweenCollections == 0) context.sync.collect_everywhere();
      });
    }
  }
  changed.merge(repack(context, on_progress));
  return static_cast<std::int64_t>(changed.size());
}

}  // namespace drex::upkeep
