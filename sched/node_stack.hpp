#pragma once

#include <span>
#include <vector>

#include "sched/scheduler.hpp"
#include "sched/tail.hpp"

namespace drex::sched {

/// A set of nodes that grows and shrinks at one end and knows the parity it needs for a target.
/// Searches visit sets that differ in their last nodes; this keeps the tail of every prefix, so
/// a step costs a few multiplications. Its answers are exactly those of loss_probability().
class NodeStack {
 public:
  /// `pool` must outlive the stack.
  NodeStack(const Pool& pool, Target target);

  /// At most widest_layout(pool) nodes fit.
  void push(NodeIndex index);
  void pop();
  void clear();

  [[nodiscard]] std::span<const NodeIndex> nodes() const { return nodes_; }
  [[nodiscard]] int size() const { return static_cast<int>(nodes_.size()); }

  /// The least P, at least 1, that meets the target. More nodes never need less.
  [[nodiscard]] int parity_needed();

  /// The largest K that meets the target with P >= 1. Below 2, there is no erasure code here.
  [[nodiscard]] int best_k() { return size() - parity_needed(); }

 private:
  struct Domain {
    double p = 0;
    std::vector<double> member_ps;
  };

  /// The tail of the nodes outside any domain, among the first `count` pushed.
  [[nodiscard]] std::span<double> prefix_tail(std::size_t count) {
    return std::span(prefix_tails_).subspan(count * tail_length_, tail_length_);
  }
  [[nodiscard]] std::span<const double> tail();

  const Pool& pool_;
  Target target_;
  std::size_t tail_length_;
  std::vector<double> node_ps_;
  std::vector<NodeIndex> nodes_;
  std::vector<double> prefix_tails_;
  std::vector<Domain> domains_;
  std::vector<double> whole_tail_;
  std::vector<double> scratch_;
};

// Inline, because the searches spend most of their time in these two.

inline void NodeStack::push(NodeIndex index) {
  double p = node_ps_[index];
  if (const auto domain = pool_.nodes[index].domain) {
    domains_[*domain].member_ps.push_back(p);
    p = 0;
  }
  add_to_tail(prefix_tail(nodes_.size()), prefix_tail(nodes_.size() + 1), p);
  nodes_.push_back(index);
}

inline void NodeStack::pop() {
  if (const auto domain = pool_.nodes[nodes_.back()].domain) domains_[*domain].member_ps.pop_back();
  nodes_.pop_back();
}

}  // namespace drex::sched
