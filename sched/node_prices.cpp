#include "sched/node_prices.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "sched/cheapest_layout.hpp"

namespace drex::sched {
namespace {

/// Prices average 1 over the free bytes. A node with space to spare is worth nothing, but from
/// zero no multiplication would bring its price back; and a nearly full one must not overflow.
constexpr double lowest_price = 1e-4;
constexpr double highest_price = 1e4;

/// The most that one charge adds to the logarithm of a price.
constexpr double largest_rise = 0.5;

double free_space_value(const std::vector<double>& prices, const Pool& pool) {
  double value = 0;
  for (std::size_t i = 0; i < prices.size(); ++i) {
    value += prices[i] * static_cast<double>(pool.nodes[i].free_bytes);
  }
  return value;
}

}  // namespace

void charge(std::vector<double>& prices, const Pool& pool, const Layout& layout, double step) {
  // Space to spare is worth nothing, so it does not count towards an ordinary node's size.
  double price_sum = 0;
  double free = 0;
  for (std::size_t i = 0; i < prices.size(); ++i) {
    if (pool.nodes[i].free_bytes > 0) price_sum += prices[i];
    free += static_cast<double>(pool.nodes[i].free_bytes);
  }
  if (free == 0) return;
  const double ordinary_free = free_space_value(prices, pool) / price_sum;

  for (const NodeIndex index : layout.nodes) {
    const double node_free = std::max(static_cast<double>(pool.nodes[index].free_bytes), 1.0);
    prices[index] *= std::exp(std::min(step * ordinary_free / node_free, largest_rise));
  }
  const double mean = free_space_value(prices, pool) / free;
  for (double& price : prices) price = std::clamp(price / mean, lowest_price, highest_price);
}

SettledPrices settle_prices(const Item& item, const Pool& pool, int rounds) {
  constexpr double first_step = 0.5;
  const double last_step = 1.0 / rounds;
  std::vector<double> prices(pool.nodes.size(), 1);
  SettledPrices best{prices, std::numeric_limits<double>::infinity()};
  for (int round = 0; round < rounds; ++round) {
    const std::optional<PricedLayout> cheapest = cheapest_layout(item, pool, prices);
    if (!cheapest) return {prices, 0};
    const double bound = free_space_value(prices, pool) / cheapest->cost;
    if (bound < best.bound_bytes) best = {prices, bound};
    const double progress = static_cast<double>(round) / rounds;
    charge(prices, pool, cheapest->layout, first_step * std::pow(last_step / first_step, progress));
  }
  return best;
}

}  // namespace drex::sched
