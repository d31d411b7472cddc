#include "sched/pareto_front.hpp"

namespace drex::sched {

Criteria ParetoFront::contest(Criteria criteria, int data_shards,
                              std::span<const NodeIndex> nodes) {
  // Neighbouring offers resemble each other, so the newest member is the likeliest to win.
  for (auto member = members_.rbegin(); member != members_.rend(); ++member) {
    if (member->criteria.no_worse_than(criteria)) return member->criteria;
  }
  std::erase_if(members_, [&](const Member& m) { return criteria.no_worse_than(m.criteria); });
  members_.push_back({criteria, {data_shards, {nodes.begin(), nodes.end()}}});
  return criteria;
}

}  // namespace drex::sched
