#include "sched/capacity_program.hpp"

#include <algorithm>
#include <limits>
#include <utility>

#include "sched/cheapest_layout.hpp"

namespace drex::sched {
namespace {

constexpr double simplex_tolerance = 1e-9;

/// Equal nodes make steps of length zero, which could cycle. The best bound so far stays valid.
constexpr int most_pivots = 2000;

/// A basis of the program: as many columns as there are nodes, each a layout or a node's slack.
class Basis {
 public:
  /// Starts with nothing stored, so with only slack.
  explicit Basis(const Pool& pool) : rows_(pool.nodes.size()) {
    for (std::size_t i = 0; i < rows_.size(); ++i) {
      rows_[i].bytes = static_cast<double>(pool.nodes[i].free_bytes);
      rows_[i].inverse.resize(rows_.size());
      rows_[i].inverse[i] = 1;
    }
  }

  /// The node prices at which each layout in the basis costs 1 a byte, and slack is free.
  [[nodiscard]] std::vector<double> prices() const {
    std::vector<double> prices(rows_.size());
    for (const Row& row : rows_) {
      if (!row.is_layout) continue;
      for (std::size_t i = 0; i < prices.size(); ++i) prices[i] += row.inverse[i];
    }
    return prices;
  }

  void add_layout(const Layout& layout) { pivot(layout.nodes, 1.0 / layout.data_shards, true); }
  void add_slack(NodeIndex node) { pivot({node}, 1, false); }

 private:
  struct Row {
    bool is_layout = false;
    double bytes = 0;
    /// This row of the inverse of the basis matrix.
    std::vector<double> inverse;
  };

  /// Brings in a column that takes `share` of each byte on each of `nodes`, in place of the one
  /// that it drives to zero first.
  void pivot(const std::vector<NodeIndex>& nodes, double share, bool is_layout) {
    std::vector<double> rates(rows_.size());
    std::size_t leaving = 0;
    double bytes = std::numeric_limits<double>::infinity();
    for (std::size_t r = 0; r < rows_.size(); ++r) {
      for (const NodeIndex node : nodes) rates[r] += rows_[r].inverse[node] * share;
      if (rates[r] > simplex_tolerance && rows_[r].bytes / rates[r] < bytes) {
        bytes = rows_[r].bytes / rates[r];
        leaving = r;
      }
    }

    Row entering{is_layout, bytes, rows_[leaving].inverse};
    for (double& entry : entering.inverse) entry /= rates[leaving];
    for (std::size_t r = 0; r < rows_.size(); ++r) {
      Row& row = rows_[r];
      row.bytes = std::max(row.bytes - rates[r] * bytes, 0.0);
      for (std::size_t i = 0; i < rows_.size(); ++i) {
        row.inverse[i] -= rates[r] * entering.inverse[i];
      }
    }
    rows_[leaving] = std::move(entering);
  }

  std::vector<Row> rows_;
};

}  // namespace

SettledPrices solve_capacity_program(const Item& item, const Pool& pool) {
  Basis basis(pool);
  SettledPrices best{.bound_bytes = std::numeric_limits<double>::infinity()};
  for (int pivots = 0; pivots < most_pivots; ++pivots) {
    std::vector<double> prices = basis.prices();
    const auto lowest = std::min_element(prices.begin(), prices.end());
    if (lowest != prices.end() && *lowest < -simplex_tolerance) {
      basis.add_slack(static_cast<NodeIndex>(lowest - prices.begin()));
      continue;
    }
    for (double& price : prices) price = std::max(price, 0.0);

    const std::optional<PricedLayout> cheapest = cheapest_layout(item, pool, prices);
    if (!cheapest) return {};
    if (cheapest->cost > 0) best.keep_if_tighter(prices, pool, cheapest->cost);
    if (cheapest->cost >= 1 - simplex_tolerance) break;
    basis.add_layout(cheapest->layout);
  }
  if (best.prices.empty()) return {};
  return best;
}

}  // namespace drex::sched
