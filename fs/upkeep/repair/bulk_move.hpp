#pragma once

#include <map>
#include <vector>

#include "fs/upkeep/job_context.hpp"
#include "fs/upkeep/repair/shard_move.hpp"

namespace drex::upkeep {

/// Moves the shards of many pieces to other nodes at the speed of the disks: it reads ahead of its
/// writes, and syncs each node once for the whole batch.
///
/// It is only a shortcut. A piece that gives any trouble stays where it is, for
/// ShardRebuilder::move() to deal with and report.
class BulkMove {
 public:
  explicit BulkMove(JobContext& context);

  /// Queues the move of a piece to the nodes of `to`. A piece that is queued already stays so.
  void add(const meta::Piece& piece, const meta::Layout& to);
  [[nodiscard]] bool has(meta::PieceId piece) const { return queue_.contains(piece); }
  [[nodiscard]] bool empty() const { return queue_.empty(); }
  /// Returns whether the queue holds about as much as should be done without a pause.
  [[nodiscard]] bool full() const;
  /// Makes the moves that are queued, and returns the bytes of the pieces that moved.
  std::uint64_t run();

 private:
  using Moves = std::vector<ShardMove>;
  struct Write;

  [[nodiscard]] bool may_start(const ShardMove& move);
  static void look_up_sources(const store::NodeSet& node_set, const Moves& moves,
                              store::Batch& lookups);
  /// These two return the moves for which the step succeeded.
  [[nodiscard]] Moves write_shards(const Moves& moves);
  [[nodiscard]] Moves sync_shards(const Moves& moves);
  [[nodiscard]] bool await(const store::NodeSet& node_set, Write& write);

  JobContext& context_;
  std::uint64_t most_bytes_;
  /// The order of ids is the order in which one mount wrote the shards to the disks.
  std::map<meta::PieceId, ShardMove> queue_;
  /// This counts one shard of each piece, which is what one node has to read or write.
  std::uint64_t queued_bytes_ = 0;
};

}  // namespace drex::upkeep
