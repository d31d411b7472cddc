#include "fs/upkeep/repair/repair_file.hpp"

#include <algorithm>
#include <array>

#include "fs/store/placement/sharers.hpp"
#include "fs/store/tiers/tiers.hpp"
#include "meta/queries/pieces.hpp"
#include "meta/queries/tree.hpp"

namespace drex::upkeep {
namespace {

class FileRepair {
 public:
  FileRepair(JobContext& context, meta::InodeId file, const store::NodeFilter& stays,
             const ProgressFn& on_progress)
      : context_(context), file_(file), stays_(stays), on_progress_(on_progress) {}

  bool run() {
    // These are tried in order until the file is repaired. Those that reach its target come first,
    // and of those the cheapest.
    static constexpr std::array kStrategies = {
        &FileRepair::rebuild_damaged_shards, &FileRepair::move_shards_to_meet_target,
        &FileRepair::reencode_to_meet_target, &FileRepair::move_shards_for_any_gain,
        &FileRepair::reencode_below_target};

    if (check_file()) return false;
    if (unavailable_) throw Error(EIO, "too few of its nodes are online to read it");
    for (const auto strategy : kStrategies) {
      (this->*strategy)();
      if (check_file()) return true;
    }
    throw failure_.value_or(Error(EIO, "it changed, or a node failed, during its repair"));
  }

  bool queue_moves(BulkMove& bulk) {
    if (check_file() || unavailable_) return false;
    bulk_ = &bulk;
    move_shards(Aim::kTarget);
    return true;
  }

 private:
  enum class Aim { kTarget, kAnyGain };

  void rebuild_damaged_shards() {
    // A piece that cannot be read must not keep the others from being saved.
    for (const auto& [piece, shards] : damage_) {
      attempt([&, &piece = piece, &shards = shards] {
        context_.rebuilder.rebuild(piece, shards);
        on_progress_(piece.bytes);
      });
    }
  }

  void move_shards_to_meet_target() { move_shards(Aim::kTarget); }

  /// After a failure this would only read the same bytes again, unless the file has no use for some
  /// of them. A gathered file may well be whole although its piece is not.
  void reencode_to_meet_target() {
    if (!failure_ || uses_part_of_a_damaged_piece()) attempt([&] { reencode(Aim::kTarget); });
  }

  [[nodiscard]] bool uses_part_of_a_damaged_piece() const {
    meta::ReadTxn txn(context_.database);
    return std::ranges::any_of(meta::damaged_pieces_of(txn, file_), [&](const meta::Piece& piece) {
      return meta::live_bytes_of(txn, file_, piece.id) < piece.bytes;
    });
  }

  void move_shards_for_any_gain() { move_shards(Aim::kAnyGain); }

  void reencode_below_target() {
    const auto node_set = context_.nodes.node_set();
    if (node_set->fallback && is_in_order(node_set->without_smart(), profile_, stays_)) {
      attempt([&] { reencode_to_outlast_bad_disks(*node_set); });
    } else if (node_set->fallback || context_.config->accept_below_target) {
      // Even if SMART has put the target out of reach, a file gets the repair that it would get
      // without SMART.
      attempt([&] { reencode(Aim::kAnyGain); });
    }
  }

  /// Stores again a file that misses its target only by SMART's rates. All of it must fit a layout
  /// that is clearly safer, or else each repair would write it once more.
  void reencode_to_outlast_bad_disks(const store::NodeSet& node_set) {
    constexpr double kMostRiskLeft = 0.9;
    const double loss = store::loss_of(node_set, profile_.layouts, profile_.policy);
    if (loss <= profile_.policy.max_loss) return;
    store::PlacementRequest request{.policy = profile_.policy};
    const std::vector<store::Segment> segments =
        context_.reencoder.segments_to_rewrite(request, committed_segments(), stays_);
    if (segments.empty()) return;

    store::PlacementRequest trial = request;
    for (const store::Segment& segment : segments) trial.file_bytes += segment.extent.length;
    std::vector<meta::Layout> after = request.layouts;
    after.push_back(
        context_.placer.preview_layout(node_set, trial, trial.file_bytes - request.file_bytes));
    if (store::loss_of(node_set, after, profile_.policy) > kMostRiskLeft * loss) return;
    context_.reencoder.replace(file_, std::move(request), segments, on_progress_,
                               store::Purpose::kRepair, stays_);
  }

  [[nodiscard]] std::vector<store::Segment> committed_segments() const {
    meta::ReadTxn txn(context_.database);
    return store::committed_segments(txn, file_);
  }

  /// Reads the file's state again, and returns whether it needs no more repair.
  bool check_file() {
    const auto node_set = context_.nodes.node_set();
    meta::ReadTxn txn(context_.database);
    const auto inode = meta::find_inode(txn, file_);
    if (!inode) return true;
    profile_ = meta::get_profile(txn, inode->profile);
    damage_ = repairable_damage(txn, *node_set, file_);
    const auto readable = [](const store::Node& node) { return node.executor != nullptr; };
    unavailable_ = std::ranges::all_of(profile_.layouts, [&](const meta::Layout& layout) {
      return store::assess(*node_set, {&layout, 1}, profile_.policy, readable).health ==
             store::Health::kUnavailable;
    });
    return damage_.empty() && is_in_order(*node_set, profile_, stays_);
  }

  /// Keeps the first error for run() to throw, so that the other strategies are still tried.
  template <typename Step>
  void attempt(Step step) {
    try {
      step();
    } catch (const Error& error) {
      if (is_interruption(error)) throw;
      if (!failure_) failure_ = error;
    }
  }

  /// Moves the shards of nodes that do not stay to other nodes, keeping K and P.
  void move_shards(Aim aim) {
    std::vector<meta::Piece> pieces;
    {
      meta::ReadTxn txn(context_.database);
      pieces = meta::pieces_of(txn, file_);
    }
    // The pieces of one layout go to the same nodes while those have room.
    std::map<meta::Layout, meta::Layout> moves = moves_begun();
    for (const meta::Piece& piece : pieces) {
      if (store::is_whole(*context_.nodes.node_set(), piece.layout, stays_)) continue;
      // Another file that shares the piece may have queued it.
      if (bulk_ != nullptr && bulk_->has(piece.id)) continue;
      if (aim == Aim::kTarget &&
          !store::has_shape_for(*context_.nodes.node_set(), piece.layout, profile_.policy))
        continue;
      attempt([&] {
        const auto known = moves.find(piece.layout);
        if (known != moves.end() && (aim == Aim::kAnyGain || suits_sharers(piece, known->second)) &&
            move(piece, known->second)) {
          return;
        }
        const auto to =
            choose_new_nodes(piece, aim, known != moves.end() ? &known->second : nullptr);
        if (to && move(piece, *to)) moves[piece.layout] = *to;
      });
    }
  }

  /// Returns where pieces of the file have gone already, as shared ones have in another file's
  /// repair.
  [[nodiscard]] std::map<meta::Layout, meta::Layout> moves_begun() const {
    const auto node_set = context_.nodes.node_set();
    const auto stays_or_may_change = [&](meta::NodeId from, meta::NodeId to) {
      const store::Node* node = node_set->find(from);
      return from == to || node == nullptr || !stays_(*node);
    };
    std::map<meta::Layout, meta::Layout> moves;
    for (const meta::Layout& to : profile_.layouts) {
      if (!store::is_whole(*node_set, to, stays_)) continue;
      for (const meta::Layout& from : profile_.layouts) {
        if (from != to && from.data_shards == to.data_shards &&
            std::ranges::equal(from.nodes, to.nodes, stays_or_may_change)) {
          moves.emplace(from, to);
        }
      }
    }
    return moves;
  }

  [[nodiscard]] bool suits_sharers(const meta::Piece& piece, const meta::Layout& to) const {
    const auto node_set = context_.nodes.node_set();
    meta::ReadTxn txn(context_.database);
    return store::move_suits_sharers(txn, *node_set, file_, piece, to, store::OtherPieces::kFollow);
  }

  bool move(const meta::Piece& piece, const meta::Layout& to) {
    if (bulk_ != nullptr) {
      bulk_->add(piece, to);
      if (bulk_->full()) on_progress_(bulk_->run());
      return true;
    }
    const bool moved = context_.rebuilder.move(piece, to);
    on_progress_(piece.bytes);
    return moved;
  }

  std::optional<meta::Layout> choose_new_nodes(const meta::Piece& piece, Aim aim,
                                               const meta::Layout* used_before) {
    const auto node_set = context_.nodes.node_set();
    const std::vector<store::Space::NodeUsage> usages = context_.space.usage(*node_set);
    const bool fast = store::is_fast(*node_set, piece.layout);
    std::vector<std::size_t> spares;
    for (std::size_t i = 0; i < usages.size(); ++i) {
      const auto& nodes = piece.layout.nodes;
      if (usages[i].free >= piece.allocated_bytes && node_set->nodes[i].fast == fast &&
          std::ranges::find(nodes, node_set->nodes[i].id()) == nodes.end()) {
        spares.push_back(i);
      }
    }
    // The emptiest nodes are taken if they meet the target, and else the most reliable.
    std::ranges::stable_sort(spares, std::greater(), [&](auto i) { return usages[i].free; });
    const meta::Layout emptiest = with_spares(*node_set, piece.layout, spares);
    if (meets_target(*node_set, piece, emptiest, used_before)) return emptiest;
    std::ranges::stable_sort(spares, {}, [&](auto i) { return node_set->model.nodes[i].afr; });
    const meta::Layout safest = with_spares(*node_set, piece.layout, spares);
    if (meets_target(*node_set, piece, safest, used_before)) return safest;

    // Leaving a node that still works is no gain if the file ends up less safe.
    const auto loss = [&](const meta::Layout& l) {
      return store::loss_of(*node_set, {&l, 1}, profile_.policy);
    };
    if (aim == Aim::kAnyGain && safest != piece.layout && loss(safest) < loss(piece.layout)) {
      return safest;
    }
    return std::nullopt;
  }

  [[nodiscard]] meta::Layout with_spares(const store::NodeSet& node_set, meta::Layout layout,
                                         std::span<const std::size_t> spares) const {
    for (meta::NodeId& id : layout.nodes) {
      const store::Node* node = node_set.find(id);
      if (spares.empty() || (node != nullptr && stays_(*node))) continue;
      id = node_set.nodes[spares.front()].id();
      spares = spares.subspan(1);
    }
    return layout;
  }

  /// Returns whether the file, and those that share the piece, would meet their targets with the
  /// piece on `to`, supposing that their other layouts will be repaired too.
  [[nodiscard]] bool meets_target(const store::NodeSet& node_set, const meta::Piece& piece,
                                  const meta::Layout& to, const meta::Layout* used_before) const {
    if (!store::is_whole(node_set, to, stays_)) return false;
    std::vector<meta::Layout> layouts = profile_.layouts;
    std::erase(layouts, piece.layout);
    layouts.push_back(to);
    if (used_before != nullptr) layouts.push_back(*used_before);
    const auto any = [](const store::Node& /*node*/) { return true; };
    return store::loss_of(node_set, layouts, profile_.policy, any) <= profile_.policy.max_loss &&
           suits_sharers(piece, to);
  }

  /// Stores again, with a new K and P, whatever keeps the file from its target.
  void reencode(Aim aim) {
    store::PlacementRequest request{
        .policy = profile_.policy,
        .accept_below_target = aim == Aim::kAnyGain && context_.config->accept_below_target,
        .reclaim = store::Reclaim::kTrash,
        .insists_on_smart = aim == Aim::kTarget};
    const std::vector<store::Segment> segments =
        context_.reencoder.segments_to_rewrite(request, committed_segments(), stays_);
    if (segments.empty()) return;

    // The layout is previewed before anything is read, because a repair that fails is tried again
    // and again.
    store::PlacementRequest trial = request;
    for (const store::Segment& segment : segments) trial.file_bytes += segment.extent.length;
    const std::uint64_t bytes =
        std::min(trial.file_bytes - request.file_bytes, context_.environment.piece_bytes);
    try {
      const meta::Layout layout =
          context_.placer.preview_layout(*context_.nodes.node_set(), trial, bytes);
      const auto loss = [&](std::span<const meta::Layout> layouts) {
        return store::loss_of(*context_.nodes.node_set(), layouts, profile_.policy);
      };
      if (aim == Aim::kAnyGain && loss({&layout, 1}) >= loss(profile_.layouts)) return;
    } catch (const Error& error) {
      if (errno_of(error) != ENOSPC || !context_.fs.reclaimer.make_room(request.reclaim)) throw;
    }
    context_.reencoder.replace(file_, std::move(request), segments, on_progress_,
                               store::Purpose::kRepair, stays_);
  }

  JobContext& context_;
  const meta::InodeId file_;
  const store::NodeFilter& stays_;
  const ProgressFn& on_progress_;
  /// If this is set, moves are only queued in it.
  BulkMove* bulk_ = nullptr;

  meta::Profile profile_;
  std::vector<std::pair<meta::Piece, std::vector<int>>> damage_;
  /// No part of the file can be read.
  bool unavailable_ = false;
  std::optional<Error> failure_;
};

}  // namespace

bool is_in_order(const store::NodeSet& node_set, const meta::Profile& profile,
                 const store::NodeFilter& stays) {
  const auto in_shape = [&](const auto& layout) {
    return store::has_shape_for(node_set, layout, profile.policy);
  };
  return std::ranges::all_of(profile.layouts, in_shape) &&
         store::assess(node_set, profile.layouts, profile.policy, stays).health ==
             store::Health::kHealthy;
}

std::vector<std::pair<meta::Piece, std::vector<int>>> repairable_damage(
    meta::ReadTxn& txn, const store::NodeSet& node_set, meta::InodeId file) {
  std::vector<std::pair<meta::Piece, std::vector<int>>> damage;
  for (const meta::Piece& piece : meta::damaged_pieces_of(txn, file)) {
    std::vector<int> shards = meta::damage_of(txn, piece.id);
    const bool unreadable = std::erase(shards, meta::kUnreadable) > 0;
    std::erase_if(shards, [&](int shard) {
      const store::Node* node = node_set.find(piece.layout.nodes[shard]);
      return node == nullptr || !node->reachable();
    });
    if (unreadable || !shards.empty()) damage.emplace_back(piece, std::move(shards));
  }
  return damage;
}

bool queue_moves(JobContext& context, meta::InodeId file, const store::NodeFilter& stays,
                 const ProgressFn& on_progress, BulkMove& bulk) {
  return FileRepair(context, file, stays, on_progress).queue_moves(bulk);
}

bool repair_file(JobContext& context, meta::InodeId file, const store::NodeFilter& stays,
                 const ProgressFn& on_progress) {
  return FileRepair(context, file, stays, on_progress).run();
}

}  // namespace drex::upkeep
