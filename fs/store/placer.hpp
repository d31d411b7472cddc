#pragma once

#include <map>
#include <memory>
#include <mutex>
#include <optional>

#include "fs/store/roster.hpp"
#include "fs/store/space.hpp"
#include "sched/codec_cost.hpp"

namespace drex::store {

/// What placing a piece needs to know of its file. The target is the whole file's.
struct Plan {
  meta::Policy policy;
  /// Those that the file has so far.
  std::vector<meta::Layout> layouts;
  /// The file's data, with the piece.
  std::uint64_t file_bytes = 0;
  /// More pieces are expected.
  bool growing = false;
  /// Whether a layout below the target is better than none.
  bool accept_below_target = false;
};

/// Fits this machine's codec to the form that drex-sc weighs.
[[nodiscard]] sched::CodecCost measure_codec_cost(codec::Engine engine);

/// The room that one shard of a piece takes on its node.
[[nodiscard]] std::uint64_t shard_room(std::uint64_t piece_bytes, int data_shards,
                                       std::size_t trailer_bytes);

/// Runs the schedulers for real files, and reserves what they choose. Thread-safe; does no I/O.
class Placer {
 public:
  Placer(Space& space, sched::CodecCost cost, std::size_t trailer_bytes);

  /// Chooses the layout of a piece, adds it to the plan and reserves its room. Throws ENOSPC, or
  /// EIO if too few nodes are online. It may drop layouts from the plan that are no longer of use:
  /// their pieces must be rewritten if the file is to meet its target.
  [[nodiscard]] meta::Piece reserve(const Roster& roster, Plan& plan, std::uint64_t bytes);
  /// The same, but changes nothing.
  meta::Layout foresee(const Roster& roster, Plan plan, std::uint64_t bytes);
  [[nodiscard]] bool can_place(const Roster& roster, const Plan& plan, std::uint64_t bytes);

  /// Reserves room on those nodes of `to` that differ from the piece's. False if there is none.
  [[nodiscard]] bool reserve_move(const Roster& roster, const meta::Piece& piece,
                                  const meta::Layout& to);

  /// The nodes that take shards, as the schedulers see them. See Space::rooms() for `returning`.
  [[nodiscard]] sched::Pool open_pool(const Roster& roster,
                                      const std::vector<std::uint64_t>& returning = {}) const;
  /// The user bytes that `pool` can still take under this policy.
  [[nodiscard]] std::uint64_t usable_bytes(const sched::Pool& pool,
                                           const meta::Policy& policy) const;

 private:
  struct Attempt;

  meta::Layout choose(const Roster& roster, Plan& plan, std::uint64_t bytes);
  sched::Scheduler& scheduler(const std::string& name);

  Space& space_;
  const sched::CodecCost cost_;
  const std::size_t trailer_bytes_;
  std::mutex mutex_;
  std::map<std::string, std::unique_ptr<sched::Scheduler>> schedulers_;
};

/// Throws ERANGE, naming the best reachable target, if these nodes could not meet the policy.
void check_reachable(const sched::Pool& pool, const meta::Policy& policy);
/// The same for the pool's nodes, online or not.
void check_reachable(const Roster& roster, const meta::Policy& policy);

}  // namespace drex::store
