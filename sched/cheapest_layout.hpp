#pragma once

#include <functional>
#include <optional>
#include <span>

#include "sched/scheduler.hpp"

namespace drex::sched {

/// A factor of at least 1 on the cost of a layout.
using Surcharge = std::function<double(int data_shards, std::span<const NodeIndex> nodes)>;

struct PricedLayout {
  Layout layout;
  /// Per byte of the item.
  double cost = 0;
};

struct SearchOptions {
  Surcharge surcharge;
  /// The subsets to visit before settling for the best so far. The default covers all those of
  /// nine nodes, and with pruning, usually those of many more.
  std::size_t max_branches = 512;
};

/// The erasure code with room that meets the target at the least cost, when a byte on node i
/// costs prices[i].
[[nodiscard]] std::optional<PricedLayout> cheapest_layout(const Item& item, const Pool& pool,
                                                          const std::vector<double>& prices,
                                                          const SearchOptions& options = {});

}  // namespace drex::sched
