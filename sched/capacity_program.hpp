#pragma once

#include "sched/node_prices.hpp"

namespace drex::sched {

/// Solves the linear program of node_prices.hpp exactly, by the simplex method. Its columns, the
/// layouts, are never listed: each step asks cheapest_layout() for the best one at the current
/// prices. For pools of up to exact_search_nodes.
[[nodiscard]] SettledPrices solve_capacity_program(const Item& item, const Pool& pool);

}  // namespace drex::sched
