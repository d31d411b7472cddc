#include "sched/limits.hpp"

#include <algorithm>

#include "sched/node_prices.hpp"
#include "sched/policies.hpp"
#include "sched/ranking.hpp"
#include "sched/registry.hpp"
#include "sched/reliability.hpp"
#include "sched/replication.hpp"
#include "sched/safest.hpp"

namespace drex::sched {
namespace {

double least_loss_of_shape(const Pool& pool, Shape shape, double years) {
  if (shape.shards() > widest_layout(pool)) return 1;
  const Layout layout = safest_layout(pool, all_nodes(pool), shape, years);
  return loss_probability(pool, layout.nodes, shape.parity_shards, years);
}

double least_loss_of_copies(const Pool& pool, double years) {
  const int count = widest_layout(pool);
  if (count < 2) return 1;
  const std::vector<NodeIndex> nodes =
      safest_copies(pool, {}, all_nodes(pool), static_cast<std::size_t>(count), years);
  return loss_probability(pool, nodes, count - 1, years);
}

}  // namespace

double best_reachable_loss(const Pool& pool, std::string_view scheduler, double years) {
  if (is_adaptive(scheduler)) return least_loss_of_copies(pool, years);
  if (const auto shape = fixed_shape(scheduler)) return least_loss_of_shape(pool, *shape, years);
  double least = 1;
  if (canonical_name(scheduler) == "daos") {
    for (const Shape shape : daos_shapes) {
      least = std::min(least, least_loss_of_shape(pool, shape, years));
    }
  }
  return least;
}

std::uint64_t usable_bytes(const Pool& pool, std::string_view scheduler, const CodecCost& cost,
                           Target target) {
  const auto policy = make_scheduler(scheduler, cost);
  Pool left = pool;
  std::uint64_t free = 0;
  for (const Node& node : pool.nodes) free += node.free_bytes;
  std::uint64_t stored = 0;
  for (std::uint64_t bytes = free / 200; bytes > 0 && bytes > stored / 4000;) {
    auto layout = policy->place({bytes, target}, left);
    if (!layout && is_adaptive(scheduler)) layout = replicate({bytes, target}, left);
    if (!layout) {
      bytes /= 2;
      continue;
    }
    const std::uint64_t shard_bytes = left.shard_bytes(bytes, layout->data_shards);
    for (const NodeIndex index : layout->nodes) left.nodes[index].free_bytes -= shard_bytes;
    stored += bytes;
  }
  return stored;
}

double capacity_bound_bytes(const Pool& pool, Target target) {
  return settle_prices({1, target}, pool, 4000).bound_bytes;
}

}  // namespace drex::sched
