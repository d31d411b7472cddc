#include <algorithm>
#include <utility>

#include "sched/cheapest_layout.hpp"
#include "sched/duration.hpp"
#include "sched/node_prices.hpp"
#include "sched/policies.hpp"

namespace drex::sched {
namespace {

class MaxCapacity final : public Scheduler {
 public:
  explicit MaxCapacity(const CodecCost& cost) : cost_(cost) {}

  std::optional<Layout> place(const Item& item, const Pool& pool) override {
    if (prices_.size() != pool.nodes.size()) prices_ = settle_prices(item, pool, 200).prices;
    std::optional<PricedLayout> cheapest = cheapest_layout(item, pool, prices_);
    if (!cheapest) return std::nullopt;
    charge(prices_, pool, cheapest->layout, 0.01);
    return std::move(cheapest->layout);
  }

 private:
  CodecCost cost_;
  std::vector<double> prices_;
};

}  // namespace

std::unique_ptr<Scheduler> make_max_capacity(const CodecCost& cost) {
  return std::make_unique<MaxCapacity>(cost);
}

}  // namespace drex::sched
