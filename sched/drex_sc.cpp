#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "sched/duration.hpp"
#include "sched/node_stack.hpp"
#include "sched/policies.hpp"
#include "sched/ranking.hpp"

namespace drex::sched {
namespace {

constexpr int max_candidates = 1024;

/// How many subsets of each width to try: an equal share of max_candidates, with what a width
/// cannot use going to the others. Up to ten nodes, that is every subset.
std::vector<int> quotas_by_width(int node_count, int widest) {
  std::vector<std::pair<int, int>> subsets_and_widths;
  double subsets = 1;
  for (int width = 1; width <= widest; ++width) {
    subsets = subsets * (node_count - width + 1) / width;
    if (width < min_coded_width) continue;
    subsets_and_widths.emplace_back(std::lround(std::min<double>(subsets, max_candidates)), width);
  }
  std::sort(subsets_and_widths.begin(), subsets_and_widths.end());

  std::vector<int> quotas(static_cast<std::size_t>(widest) + 1);
  int budget = max_candidates;
  auto widths_left = static_cast<int>(subsets_and_widths.size());
  for (const auto& [available, width] : subsets_and_widths) {
    const int quota = std::min(available, budget / widths_left--);
    quotas[static_cast<std::size_t>(width)] = quota;
    budget -= quota;
  }
  return quotas;
}

/// Rises from 0, when `free` is all of `top`, to 1 - 1/L when only the smallest item still fits.
struct SaturationCurve {
  double node_count;
  double smallest_item;

  double operator()(double free, double top) const {
    const double used = std::max(top - free, 0.0) / std::max(top - smallest_item, 1.0);
    return 1 - std::pow(1 / node_count, used);
  }
};

/// What a layout costs; less of each is better.
struct Criteria {
  double duration = 0;
  double storage = 0;
  double saturation = 0;

  [[nodiscard]] bool no_worse_than(const Criteria& other) const {
    return saturation <= other.saturation && duration <= other.duration && storage <= other.storage;
  }
};

/// The layouts that no other matches on every criterion, in the order offered.
class ParetoFront {
 public:
  void offer(const Criteria& criteria, int data_shards, std::span<const NodeIndex> nodes) {
    // Neighbouring subsets resemble each other, so the newest member is the likeliest to win.
    const auto beats_it = [&](const Member& m) { return m.criteria.no_worse_than(criteria); };
    if (std::any_of(members_.rbegin(), members_.rend(), beats_it)) return;
    std::erase_if(members_, [&](const Member& m) { return criteria.no_worse_than(m.criteria); });
    members_.push_back({criteria, {data_shards, {nodes.begin(), nodes.end()}}});
  }

  /// The member with the highest score. Time counts for less as the pool fills.
  [[nodiscard]] std::optional<Layout> best(double system_saturation) const {
    if (members_.empty()) return std::nullopt;
    const Range duration = range_of(&Criteria::duration);
    const Range storage = range_of(&Criteria::storage);
    const Range saturation = range_of(&Criteria::saturation);
    const auto score = [&](const Member& member) {
      const Criteria& c = member.criteria;
      return (1 - system_saturation) * duration.progress(c.duration) +
             (storage.progress(c.storage) + saturation.progress(c.saturation)) / 2;
    };
    return std::max_element(members_.begin(), members_.end(),
                            [&](const Member& a, const Member& b) { return score(a) < score(b); })
        ->layout;
  }

 private:
  struct Member {
    Criteria criteria;
    Layout layout;
  };

  struct Range {
    double least = std::numeric_limits<double>::infinity();
    double most = -std::numeric_limits<double>::infinity();

    [[nodiscard]] double progress(double value) const {
      return most > least ? 1 - (value - least) / (most - least) : 0;
    }
  };

  [[nodiscard]] Range range_of(double Criteria::*criterion) const {
    Range range;
    for (const Member& member : members_) {
      range.least = std::min(range.least, member.criteria.*criterion);
      range.most = std::max(range.most, member.criteria.*criterion);
    }
    return range;
  }

  std::vector<Member> members_;
};

/// Rates the candidate subsets for one item. What a shard costs a node depends only on K, so it
/// is worked out once and shared by all the subsets with that K.
class CandidateSearch {
 public:
  CandidateSearch(const Item& item, const Pool& pool, const CodecCost& cost, SaturationCurve curve)
      : item_(item),
        pool_(pool),
        cost_(cost),
        curve_(curve),
        order_(by_free_space(pool)),
        stack_(pool, item.target),
        shards_(static_cast<std::size_t>(widest_layout(pool))) {
    for (const Node& node : pool.nodes) {
      largest_capacity_ = std::max(largest_capacity_, static_cast<double>(node.capacity_bytes));
    }
  }

  /// Offers the first `quota` subsets of `width` nodes, in dictionary order of their ranks.
  void offer_subsets(int width, int quota, ParetoFront& front) {
    ranks_.clear();
    stack_.clear();
    std::size_t next = 0;
    for (int offered = 0; offered < quota; ++offered) {
      for (; stack_.size() < width; ++next) {
        ranks_.push_back(next);
        stack_.push(order_[next]);
      }
      offer_stack(front);
      // Back up to the last member that can move down the ranking and leave enough after it.
      do {
        next = ranks_.back() + 1;
        ranks_.pop_back();
        stack_.pop();
      } while (!ranks_.empty() && std::cmp_less(order_.size() - next, width - stack_.size()));
    }
  }

 private:
  struct NodeCost {
    double write_s;
    double read_s;
    double saturation;
  };

  struct ShardCosts {
    std::uint64_t bytes = 0;
    /// Filled only as far down the ranking as a subset has reached.
    std::vector<NodeCost> by_rank;
  };

  /// The costs down to `last_rank`, or nothing if a node there has no room.
  const ShardCosts* shard_costs(int k, std::size_t last_rank) {
    ShardCosts& shard = shards_[static_cast<std::size_t>(k)];
    if (shard.by_rank.empty()) {
      shard.bytes = pool_.shard_bytes(item_.bytes, k);
      shard.by_rank.reserve(order_.size());
    }
    while (shard.by_rank.size() <= last_rank) {
      const Node& node = pool_.nodes[order_[shard.by_rank.size()]];
      if (node.free_bytes < shard.bytes) return nullptr;
      shard.by_rank.push_back(
          {write_seconds(node, shard.bytes), read_seconds(node, shard.bytes),
           curve_(static_cast<double>(node.free_bytes - shard.bytes), largest_capacity_)});
    }
    return &shard;
  }

  void offer_stack(ParetoFront& front) {
    const int k = stack_.best_k();
    if (k < min_data_shards) return;
    const ShardCosts* shard = shard_costs(k, ranks_.back());
    if (shard == nullptr) return;

    const int width = stack_.size();
    Duration duration = coding_duration(cost_, item_.bytes, k, width);
    double saturation = 0;
    for (const std::size_t rank : ranks_) {
      const NodeCost& node = shard->by_rank[rank];
      duration.write_s = std::max(duration.write_s, node.write_s);
      duration.read_s = std::max(duration.read_s, node.read_s);
      saturation += node.saturation;
    }
    front.offer({duration.total_s(), static_cast<double>(shard->bytes) * width, saturation / width},
                k, stack_.nodes());
  }

  const Item& item_;
  const Pool& pool_;
  const CodecCost& cost_;
  SaturationCurve curve_;
  double largest_capacity_ = 0;
  std::vector<NodeIndex> order_;
  NodeStack stack_;
  /// The positions in order_ of the nodes on stack_.
  std::vector<std::size_t> ranks_;
  /// By K.
  std::vector<ShardCosts> shards_;
};

/// The paper's Algorithm 2: weighs time, space and how full the nodes are.
class DrexSc final : public Scheduler {
 public:
  explicit DrexSc(const CodecCost& cost) : cost_(cost) {}

  std::optional<Layout> place(const Item& item, const Pool& pool) override {
    smallest_item_ = std::min(smallest_item_, item.bytes);
    const int widest = widest_layout(pool);
    if (widest < min_coded_width) return std::nullopt;

    const SaturationCurve curve{static_cast<double>(pool.nodes.size()),
                                static_cast<double>(smallest_item_)};
    const std::vector<int> quotas = quotas_by_width(static_cast<int>(pool.nodes.size()), widest);
    CandidateSearch search(item, pool, cost_, curve);
    ParetoFront front;
    for (int width = min_coded_width; width <= widest; ++width) {
      search.offer_subsets(width, quotas[static_cast<std::size_t>(width)], front);
    }

    double free = 0;
    double capacity = 0;
    for (const Node& node : pool.nodes) {
      free += static_cast<double>(node.free_bytes);
      capacity += static_cast<double>(node.capacity_bytes);
    }
    return front.best(curve(free, capacity));
  }

 private:
  CodecCost cost_;
  std::uint64_t smallest_item_ = std::numeric_limits<std::uint64_t>::max();
};

}  // namespace

std::unique_ptr<Scheduler> make_drex_sc(const CodecCost& cost) {
  return std::make_unique<DrexSc>(cost);
}

}  // namespace drex::sched
