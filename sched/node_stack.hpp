#pragma once

#include <algorithm>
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

  [[nodiscard]] std::span<const NodeIndex> nodes() const { return {nodes_.data(), size_}; }
  [[nodiscard]] int size() const { return static_cast<int>(size_); }

  /// The least P, at least 1, that meets the target. More nodes never need less.
  [[nodiscard]] int parity_needed();

  /// The largest K that meets the target with P >= 1. Below 2, there is no erasure code here.
  [[nodiscard]] int best_k() { return size() - parity_needed(); }

 private:
  /// Far more than the order of a few hundred roundings can change a result by.
  static constexpr double rounding_margin = 1e-9;

  struct Domain {
    double p = 0;
    std::vector<double> member_ps;
  };

  [[nodiscard]] static std::size_t useful_tail_length(const Pool& pool, Target target);

  /// The tail of the nodes outside any domain, among the first `count` pushed.
  [[nodiscard]] std::span<double> prefix_tail(std::size_t count) {
    return std::span(prefix_tails_).subspan(count * tail_length_, tail_length_);
  }
  /// Returns false if the node has no domain.
  bool join_domain(NodeIndex index);
  void leave_domain(NodeIndex index);
  [[nodiscard]] std::span<const double> tail_with_domains();
  [[nodiscard]] bool meets_target_exactly(int parity) const;

  const Pool& pool_;
  Target target_;
  std::size_t tail_length_;
  std::vector<double> node_ps_;
  /// The first size_ of these are on the stack.
  std::vector<NodeIndex> nodes_;
  std::size_t size_ = 0;
  std::vector<double> prefix_tails_;
  std::vector<Domain> domains_;
  std::vector<double> whole_tail_;
  std::vector<double> scratch_;
};

// Inline, because the searches spend most of their time in these.

inline void NodeStack::push(NodeIndex index) {
  double p = node_ps_[index];
  if (!domains_.empty() && join_domain(index)) p = 0;
  add_to_tail(prefix_tail(size_), prefix_tail(size_ + 1), p);
  nodes_[size_++] = index;
}

inline void NodeStack::pop() {
  --size_;
  if (!domains_.empty()) leave_domain(nodes_[size_]);
}

inline int NodeStack::parity_needed() {
  const std::span<const double> tail = domains_.empty() ? prefix_tail(size_) : tail_with_domains();
  // A tail only falls, so counting finds the place, and without a branch to mispredict.
  const double surely_too_much = target_.max_loss * (1 + rounding_margin);
  std::size_t parity = 1;
  for (const double loss : tail.subspan(1)) parity += loss > surely_too_much ? 1 : 0;
  for (; parity < tail.size(); ++parity) {
    if (tail[parity] <= target_.max_loss * (1 - rounding_margin) ||
        meets_target_exactly(static_cast<int>(parity))) {
      return static_cast<int>(parity);
    }
  }
  return std::max(size(), 1);
}

}  // namespace drex::sched
