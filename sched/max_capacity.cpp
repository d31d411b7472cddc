#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "sched/cheapest_layout.hpp"
#include "sched/duration.hpp"
#include "sched/node_prices.hpp"
#include "sched/policies.hpp"

namespace drex::sched {
namespace {

constexpr int settling_rounds = 200;

/// How much a large shard raises its nodes' prices. Prices hover about this near the ideal ones.
constexpr double price_step = 0.01;

/// Added to settled prices, which average 1. At a price of exactly zero, every layout that wastes
/// that node ties with those that do not; a price slightly too high wastes nothing.
constexpr double starting_markup = 0.02;

/// The most capacity given up for a faster layout.
constexpr double speed_premium = 0.002;

/// How much the leftover prices count: enough to choose among nodes that are otherwise free, and
/// too little to take scarce space from a strict target.
constexpr double leftover_weight = 0.02;

bool is_looser(Target a, Target b) {
  return a.max_loss * b.years > b.max_loss * a.years;
}

/// Puts each item where it costs least at prices that keep the pool on course for its capacity
/// bound (see node_prices.hpp). All targets share the prices, so a mix is planned for as a mix.
///
/// Those prices put off the first refusal, and see no worth in space that will be left by then.
/// Under a mix, looser items go on to fill that space. A second set of prices, for a future of
/// the loosest target alone, keeps it from being wasted.
class MaxCapacity final : public Scheduler {
 public:
  explicit MaxCapacity(const CodecCost& cost) : cost_(cost) {}

  std::optional<Layout> place(const Item& item, const Pool& pool) override {
    if (!continues_last_call(pool)) {
      SettledPrices settled = settle_prices(item, pool, settling_rounds);
      if (settled.bound_bytes == 0) return std::nullopt;
      prices_ = std::move(settled.prices);
      for (double& price : prices_) price += starting_markup;
      leftover_prices_.clear();
      loosest_ = item.target;
    }
    last_nodes_ = pool.nodes;
    if (item.target != loosest_) leftover_prices_.resize(prices_.size(), 1);
    if (is_looser(item.target, loosest_)) loosest_ = item.target;

    std::optional<PricedLayout> cheapest =
        cheapest_layout(item, pool, blended_prices(), slowness_surcharge(item, pool));
    if (!cheapest) return std::nullopt;

    // Steps follow the bytes, on the scale of the largest recent shard: prices then adapt within
    // a few hundred items, whether those are kilobytes or gigabytes.
    const auto shard_bytes =
        static_cast<double>(pool.shard_bytes(item.bytes, cheapest->layout.data_shards));
    large_shard_bytes_ = std::max({shard_bytes, 0.99 * large_shard_bytes_, 1.0});
    const double step = price_step * shard_bytes / large_shard_bytes_;
    charge(prices_, pool, cheapest->layout, step);
    charge_leftover_prices(item.bytes, pool, step);
    return std::move(cheapest->layout);
  }

 private:
  [[nodiscard]] std::vector<double> blended_prices() const {
    std::vector<double> prices = prices_;
    for (std::size_t i = 0; i < leftover_prices_.size(); ++i) {
      prices[i] += leftover_weight * leftover_prices_[i];
    }
    return prices;
  }

  /// Charges for the layout that the item would get if it had the loosest target.
  void charge_leftover_prices(std::uint64_t item_bytes, const Pool& pool, double step) {
    if (leftover_prices_.empty()) return;
    const std::optional<PricedLayout> cheapest =
        cheapest_layout({item_bytes, loosest_}, pool, leftover_prices_);
    if (cheapest) charge(leftover_prices_, pool, cheapest->layout, step);
  }

  /// Nodes have no identity here, so the prices carry over only while each position holds what
  /// looks like the same node. A wrong guess costs little: prices correct themselves.
  [[nodiscard]] bool continues_last_call(const Pool& pool) const {
    const auto resembles = [&](const Node& then, const Node& now) {
      const double change =
          std::abs(static_cast<double>(now.free_bytes) - static_cast<double>(then.free_bytes));
      return then.afr == now.afr && then.domain == now.domain &&
             change <= static_cast<double>(then.capacity_bytes) / 8 + large_shard_bytes_;
    };
    return std::equal(last_nodes_.begin(), last_nodes_.end(), pool.nodes.begin(), pool.nodes.end(),
                      resembles);
  }

  /// Rises with a layout's duration towards speed_premium, measured against the quickest node.
  [[nodiscard]] Surcharge slowness_surcharge(const Item& item, const Pool& pool) const {
    double quickest_s = std::numeric_limits<double>::infinity();
    for (const Node& node : pool.nodes) {
      quickest_s = std::min(quickest_s,
                            Bottleneck().with(node).write_s(static_cast<double>(item.bytes) + 1));
    }
    const double scale_s = quickest_s + coding_duration(cost_, item.bytes, 2, 3).total_s();
    return [&, scale_s](int data_shards, std::span<const NodeIndex> nodes) {
      const double seconds = duration_of(pool, cost_, item.bytes, data_shards, nodes).total_s();
      return 1 + speed_premium * seconds / (seconds + scale_s);
    };
  }

  CodecCost cost_;
  /// The nodes that prices_ belongs to.
  std::vector<Node> last_nodes_;
  std::vector<double> prices_;
  /// Empty until these nodes have seen a second target.
  std::vector<double> leftover_prices_;
  Target loosest_;
  double large_shard_bytes_ = 0;
};

}  // namespace

std::unique_ptr<Scheduler> make_max_capacity(const CodecCost& cost) {
  return std::make_unique<MaxCapacity>(cost);
}

}  // namespace drex::sched
