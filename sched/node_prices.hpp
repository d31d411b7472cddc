#pragma once

#include <vector>

#include "sched/scheduler.hpp"

// The most a pool can hold is a linear program: choose the bytes x for each feasible layout to
// maximise their sum, with the x/K on each node adding up to at most its free space. Its dual
// gives each node's space a price, and an optimal plan uses only the cheapest layouts.
//
// Multiplicative weights find and follow those prices without listing the layouts: take the
// cheapest, raise the price of its nodes by the share of their free space that it used, repeat.

namespace drex::sched {

/// Raises the prices of the layout's nodes against the others. `step` is about the relative
/// change for a node of ordinary size.
void charge(std::vector<double>& prices, const Pool& pool, const Layout& layout, double step);

struct SettledPrices {
  std::vector<double> prices;
  /// The pool's free space at these prices, over the cost of storing a byte. No mix of erasure
  /// codes holds more than this, whatever the prices; at the best prices, one holds as much.
  /// It is 0 if there is no layout.
  double bound_bytes = 0;

  /// Adopts `tried`, at which the cheapest layout costs `least_cost`, if that lowers the bound.
  void keep_if_tighter(const std::vector<double>& tried, const Pool& pool, double least_cost);
};

/// The best prices for a future of items like this one. A small pool is solved exactly; a large
/// one gets `rounds` of ever smaller charges.
[[nodiscard]] SettledPrices settle_prices(const Item& item, const Pool& pool, int rounds);

}  // namespace drex::sched
