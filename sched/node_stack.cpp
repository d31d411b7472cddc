#include "sched/node_stack.hpp"

#include "sched/ranking.hpp"
#include "sched/reliability.hpp"

namespace drex::sched {

/// No subset needs more parity than the whole pool, so longer tails would be wasted work.
std::size_t NodeStack::useful_tail_length(const Pool& pool, Target target) {
  const std::vector<NodeIndex> nodes = all_nodes(pool);
  int parity = 2;
  while (parity < widest_layout(pool) && loss_probability(pool, nodes, parity, target.years) >
                                             target.max_loss * (1 - rounding_margin)) {
    parity += 1 + parity / 6;
  }
  return static_cast<std::size_t>(parity) + 1;
}

NodeStack::NodeStack(const Pool& pool, Target target)
    : pool_(pool), target_(target), tail_length_(useful_tail_length(pool, target)) {
  const auto widest = static_cast<std::size_t>(widest_layout(pool));
  nodes_.resize(widest);
  prefix_tails_.resize((widest + 1) * tail_length_);
  node_ps_.reserve(pool.nodes.size());
  for (const Node& node : pool.nodes) {
    node_ps_.push_back(failure_probability(node.afr, target.years));
  }
  for (const double afr : pool.domain_afrs) {
    domains_.push_back({.p = failure_probability(afr, target.years)});
  }
}

void NodeStack::clear() {
  while (size_ > 0) pop();
}

bool NodeStack::join_domain(NodeIndex index) {
  const auto domain = pool_.nodes[index].domain;
  if (domain) domains_[*domain].member_ps.push_back(node_ps_[index]);
  return domain.has_value();
}

void NodeStack::leave_domain(NodeIndex index) {
  if (const auto domain = pool_.nodes[index].domain) domains_[*domain].member_ps.pop_back();
}

std::span<const double> NodeStack::tail_with_domains() {
  const std::span<const double> independent = prefix_tail(size_);
  whole_tail_.assign(independent.begin(), independent.end());
  for (const Domain& domain : domains_) {
    if (domain.member_ps.empty()) continue;
    add_domain_to_tail(whole_tail_, domain.p, domain.member_ps, scratch_);
  }
  return whole_tail_;
}

bool NodeStack::meets_target_exactly(int parity) const {
  return loss_probability(pool_, nodes(), parity, target_.years) <= target_.max_loss;
}

}  // namespace drex::sched
