#pragma once

#include <cstdint>
#include <string_view>

#include "sched/codec_cost.hpp"
#include "sched/scheduler.hpp"

// What a pool can do at best: how safe, and how much.

namespace drex::sched {

/// The least loss that this scheduler could give if every node had room, or 1 if it has no layout
/// here. For an adaptive scheduler this counts replicate(). Given room, a target is met exactly
/// when its max_loss is at least this.
[[nodiscard]] double best_reachable_loss(const Pool& pool, std::string_view scheduler,
                                         double years);

/// The user bytes that a new instance of this scheduler, backed by replicate() if it is adaptive,
/// would still store in the free space. An estimate, from a fill in a few hundred steps.
[[nodiscard]] std::uint64_t usable_bytes(const Pool& pool, std::string_view scheduler,
                                         const CodecCost& cost, Target target);

/// The most user bytes that any mix of erasure codes (K >= 2) stores in the free space at this
/// target: the optimum of a linear program. Exact up to 16 nodes, and an estimate beyond.
[[nodiscard]] double capacity_bound_bytes(const Pool& pool, Target target);

}  // namespace drex::sched
