#include "sched/node_prices.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

#include "sched/capacity_program.hpp"
#include "sched/cheapest_layout.hpp"

namespace drex::sched {
namespace {

/// Prices average 1. A node with space to spare is worth nothing, but a token price still makes
/// the leaner of two free layouts win.
constexpr double lowest_price = 1e-4;

/// Changes are in proportion to the price plus this. A free node attracts wasteful layouts, and
/// must become dear again before they have used it up.
constexpr double price_offset = 0.5;

/// The most that one charge raises a price by, relatively.
constexpr double largest_rise = 0.5;

double free_space_value(const std::vector<double>& prices, const Pool& pool) {
  double value = 0;
  for (std::size_t i = 0; i < prices.size(); ++i) {
    value += prices[i] * static_cast<double>(pool.nodes[i].free_bytes);
  }
  return value;
}

void normalise(std::vector<double>& prices) {
  const double mean =
      std::accumulate(prices.begin(), prices.end(), 0.0) / static_cast<double>(prices.size());
  for (double& price : prices) price = std::max(price / mean, lowest_price);
}

SettledPrices approximate_prices(const Item& item, const Pool& pool, int rounds) {
  constexpr double first_step = 0.5;
  const double last_step = 4.0 / rounds;
  std::vector<double> prices(pool.nodes.size(), 1);
  SettledPrices best{.bound_bytes = std::numeric_limits<double>::infinity()};
  for (int round = 0; round < rounds; ++round) {
    const std::optional<PricedLayout> cheapest = cheapest_layout(item, pool, prices);
    if (!cheapest) return {};
    best.keep_if_tighter(prices, pool, cheapest->cost);
    const double progress = static_cast<double>(round) / rounds;
    charge(prices, pool, cheapest->layout, first_step * std::pow(last_step / first_step, progress));
  }
  return best;
}

}  // namespace

void charge(std::vector<double>& prices, const Pool& pool, const Layout& layout, double step) {
  // A node gains if it drains faster than the pool does. Both the pool's rate and an ordinary
  // node's size are weighted by price, so that space to spare does not count.
  const double price_sum = std::accumulate(prices.begin(), prices.end(), 0.0);
  const double ordinary_free = free_space_value(prices, pool) / price_sum;
  std::vector<double> rates(prices.size());
  double pool_rate = 0;
  for (const NodeIndex index : layout.nodes) {
    const double free = std::max(static_cast<double>(pool.nodes[index].free_bytes), 1.0);
    rates[index] = std::min(step * ordinary_free / free, largest_rise);
    pool_rate += step * prices[index] / price_sum;
  }
  for (std::size_t i = 0; i < prices.size(); ++i) {
    const double change = (prices[i] + price_offset) * (rates[i] - pool_rate);
    prices[i] = std::max(prices[i] + change, lowest_price);
  }
  normalise(prices);
}

void SettledPrices::keep_if_tighter(const std::vector<double>& tried, const Pool& pool,
                                    double least_cost) {
  const double bound = free_space_value(tried, pool) / least_cost;
  if (bound < bound_bytes) *this = {tried, bound};
}

SettledPrices settle_prices(const Item& item, const Pool& pool, int rounds) {
  SettledPrices settled = pool.nodes.size() <= exact_search_nodes
                              ? solve_capacity_program(item, pool)
                              : approximate_prices(item, pool, rounds);
  if (settled.bound_bytes > 0) normalise(settled.prices);
  return settled;
}

}  // namespace drex::sched
