#include "sched/node_stack.hpp"

#include <algorithm>

#include "sched/ranking.hpp"
#include "sched/reliability.hpp"

namespace drex::sched {
namespace {

/// Far more than the order of a few hundred roundings can change a result by.
constexpr double rounding_margin = 1e-9;

/// No subset needs more parity than the whole pool, so longer tails would be wasted work.
std::size_t useful_tail_length(const Pool& pool, Target target) {
  const std::vector<NodeIndex> nodes = all_nodes(pool);
  int parity = 3;
  while (parity < widest_layout(pool) && loss_probability(pool, nodes, parity, target.years) >
                                             target.max_loss * (1 - rounding_margin)) {
    parity += parity / 2;
  }
  return static_cast<std::size_t>(parity) + 1;
}

}  // namespace

NodeStack::NodeStack(const Pool& pool, Target target)
    : pool_(pool), target_(target), tail_length_(useful_tail_length(pool, target)) {
  const auto widest = static_cast<std::size_t>(widest_layout(pool));
  nodes_.reserve(widest);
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
  while (!nodes_.empty()) pop();
}

std::span<const double> NodeStack::tail() {
  const std::span<const double> independent = prefix_tail(nodes_.size());
  if (domains_.empty()) return independent;
  whole_tail_.assign(independent.begin(), independent.end());
  for (const Domain& domain : domains_) {
    if (domain.member_ps.empty()) continue;
    add_domain_to_tail(whole_tail_, domain.p, domain.member_ps, scratch_);
  }
  return whole_tail_;
}

int NodeStack::parity_needed() {
  const std::span<const double> losses = tail();
  for (std::size_t j = 1; j < losses.size(); ++j) {
    if (losses[j] > target_.max_loss * (1 + rounding_margin)) continue;
    const auto parity = static_cast<int>(j);
    if (losses[j] <= target_.max_loss * (1 - rounding_margin) ||
        loss_probability(pool_, nodes_, parity, target_.years) <= target_.max_loss) {
      return parity;
    }
  }
  return std::max(size(), 1);
}

}  // namespace drex::sched
