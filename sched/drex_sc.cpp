#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "sched/duration.hpp"
#include "sched/node_stack.hpp"
#include "sched/pareto_front.hpp"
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

/// The paper's saturation is 1 - headroom. Headroom falls exponentially with the bytes used, from
/// 1 to 1/L when only the smallest item still fits in `top`.
class Headroom {
 public:
  Headroom(std::size_t node_count, double top, double smallest_item)
      : per_byte_(-std::log(static_cast<double>(node_count)) / std::max(top - smallest_item, 1.0)) {
  }

  [[nodiscard]] double after(double used_bytes) const {
    return std::exp(per_byte_ * std::max(used_bytes, 0.0));
  }

 private:
  double per_byte_;
};

/// Rates the candidate subsets for one item, in dictionary order of their ranks by free space.
/// That order extends a subset one node at a time, and each criterion is kept in a form that
/// extends in constant time: headroom, being exponential, is a node's own times its shard's.
class CandidateSearch {
 public:
  CandidateSearch(const Item& item, const Pool& pool, const CodecCost& cost, double smallest_item)
      : item_(item),
        pool_(pool),
        cost_(cost),
        order_(by_free_space(pool)),
        quotas_(quotas_by_width(static_cast<int>(order_.size()), widest_layout(pool))),
        stack_(pool, item.target),
        front_(quotas_.size()) {
    double largest = 0;
    for (const Node& node : pool.nodes) {
      largest = std::max(largest, static_cast<double>(node.capacity_bytes));
    }
    const Headroom headroom(order_.size(), largest, smallest_item);
    headrooms_.reserve(order_.size());
    for (const NodeIndex index : order_) {
      headrooms_.push_back(
          headroom.after(largest - static_cast<double>(pool.nodes[index].free_bytes)));
    }
    shards_.resize(quotas_.size());
    for (int k = min_data_shards; k < widest_layout(pool); ++k) {
      const std::uint64_t bytes = pool.shard_bytes(item.bytes, k);
      shards_[static_cast<std::size_t>(k)] = {bytes, headroom.after(static_cast<double>(bytes))};
    }
  }

  ParetoFront run() && {
    extend(0, {}, 0);
    return std::move(front_);
  }

 private:
  struct Shard {
    std::uint64_t bytes = 0;
    double headroom = 1;
  };

  /// Visits the subsets that add nodes from rank `first` on to the stack. `shortfall` sums how far
  /// its nodes' headroom is below the roomiest's, which makes equal nodes tie exactly.
  void extend(std::size_t first, const Bottleneck& slowest, double shortfall) {
    const std::size_t width = stack_.nodes().size() + 1;
    for (std::size_t rank = first; is_wanted(width, rank); ++rank) {
      const Node& node = pool_.nodes[order_[rank]];
      const Bottleneck new_slowest = slowest.with(node);
      const double new_shortfall = shortfall + (headrooms_.front() - headrooms_[rank]);
      stack_.push(order_[rank]);
      if (quotas_[width] > 0) {
        --quotas_[width];
        offer_stack(node.free_bytes, new_slowest, new_shortfall);
      }
      if (is_wanted(width + 1, rank + 1)) extend(rank + 1, new_slowest, new_shortfall);
      stack_.pop();
    }
  }

  /// Whether a subset with `rank` as its member number `width` can lead to an unspent quota.
  [[nodiscard]] bool is_wanted(std::size_t width, std::size_t rank) const {
    for (; width < quotas_.size() && rank < order_.size(); ++width, ++rank) {
      if (quotas_[width] > 0) return true;
    }
    return false;
  }

  void offer_stack(std::uint64_t least_free, const Bottleneck& slowest, double shortfall) {
    const int k = stack_.best_k();
    if (k < min_data_shards) return;
    const Shard& shard = shards_[static_cast<std::size_t>(k)];
    if (least_free < shard.bytes) return;

    const int width = stack_.size();
    const auto shard_bytes = static_cast<double>(shard.bytes);
    Duration duration = coding_duration(cost_, item_.bytes, k, width);
    duration.write_s = slowest.write_s(shard_bytes);
    duration.read_s = slowest.read_s(shard_bytes);
    const double mean_headroom = (headrooms_.front() - shortfall / width) * shard.headroom;
    front_.offer({duration.total_s(), shard_bytes * width, 1 - mean_headroom}, k, stack_.nodes());
  }

  const Item& item_;
  const Pool& pool_;
  const CodecCost& cost_;
  std::vector<NodeIndex> order_;
  /// By width: how many more subsets to try.
  std::vector<int> quotas_;
  /// By rank.
  std::vector<double> headrooms_;
  /// By K.
  std::vector<Shard> shards_;
  NodeStack stack_;
  ParetoFront front_;
};

/// For each member, 1 if it is the front's best on this criterion, falling to 0 for the worst.
std::vector<double> progress(const ParetoFront& front, double Criteria::*criterion) {
  std::vector<double> values;
  values.reserve(front.members().size());
  for (const auto& member : front.members()) values.push_back(member.criteria.*criterion);
  const double least = *std::min_element(values.begin(), values.end());
  const double most = *std::max_element(values.begin(), values.end());
  for (double& value : values) value = most > least ? 1 - (value - least) / (most - least) : 0;
  return values;
}

double system_headroom(const Pool& pool, double smallest_item) {
  double free = 0;
  double capacity = 0;
  for (const Node& node : pool.nodes) {
    free += static_cast<double>(node.free_bytes);
    capacity += static_cast<double>(node.capacity_bytes);
  }
  return Headroom(pool.nodes.size(), capacity, smallest_item).after(capacity - free);
}

/// The paper's Algorithm 2: weighs time, space and how full the nodes are. Time counts for less
/// as the pool fills.
class DrexSc final : public Scheduler {
 public:
  explicit DrexSc(const CodecCost& cost) : cost_(cost) {}

  std::optional<Layout> place(const Item& item, const Pool& pool) override {
    smallest_item_ = std::min(smallest_item_, static_cast<double>(item.bytes));
    if (widest_layout(pool) < min_coded_width) return std::nullopt;
    const ParetoFront front = CandidateSearch(item, pool, cost_, smallest_item_).run();
    if (front.members().empty()) return std::nullopt;

    const double duration_weight = system_headroom(pool, smallest_item_);
    const std::vector<double> duration = progress(front, &Criteria::duration);
    const std::vector<double> storage = progress(front, &Criteria::storage);
    const std::vector<double> saturation = progress(front, &Criteria::saturation);
    const auto score = [&](std::size_t i) {
      return duration_weight * duration[i] + (storage[i] + saturation[i]) / 2;
    };
    std::size_t best = 0;
    for (std::size_t i = 1; i < front.members().size(); ++i) {
      if (score(i) > score(best)) best = i;
    }
    return front.members()[best].layout;
  }

 private:
  CodecCost cost_;
  double smallest_item_ = std::numeric_limits<double>::infinity();
};

}  // namespace

std::unique_ptr<Scheduler> make_drex_sc(const CodecCost& cost) {
  return std::make_unique<DrexSc>(cost);
}

}  // namespace drex::sched
