#include "fs/upkeep/repair/bulk_move.hpp"

#include <algorithm>
#include <cmath>
#include <deque>

#include "fs/store/nodes/object_names.hpp"
#include "fs/store/read/piece_read.hpp"
#include "meta/hosts/mounts.hpp"
#include "meta/queries/pieces.hpp"

namespace drex::upkeep {
namespace {

constexpr std::size_t kPiecesPerBulkMove = 2048;

/// An unmount and the removal of garbage wait for a batch, so it should take only a few seconds.
std::uint64_t bytes_per_bulk_move(JobContext& context, double bytes_per_s) {
  constexpr double kSeconds = 5;
  const auto most = static_cast<double>(64 * context.environment.piece_bytes);
  return static_cast<std::uint64_t>(std::min(most, kSeconds * bytes_per_s));
}

double slowest_rate(const store::NodeSet& node_set) {
  double rate = INFINITY;
  for (const sched::NodeModel& node : node_set.model.nodes) {
    rate = std::min({rate, node.read_bytes_per_s, node.write_bytes_per_s});
  }
  return rate;
}

/// A piece in memory takes at least one block for each data shard.
std::uint64_t memory_of_piece(const meta::Piece& piece) {
  return std::max<std::uint64_t>(
      piece.stored_bytes(), store::kBlockBytes * static_cast<std::uint64_t>(piece.layout.shards()));
}

}  // namespace

/// Holds the writes of one move while they are under way. They are always waited for, or one might
/// land after its shard has been removed as garbage.
struct BulkMove::Write {
  explicit Write(const ShardMove& of) : move(of) {}
  ~Write() { batch.wait(); }
  Write(const Write&) = delete;
  Write& operator=(const Write&) = delete;

  const ShardMove& move;
  store::Batch batch;
};

BulkMove::BulkMove(JobContext& context)
    : context_(context),
      most_bytes_(bytes_per_bulk_move(context, slowest_rate(*context.nodes.node_set()))) {}

void BulkMove::add(const meta::Piece& piece, const meta::Layout& to) {
  if (queue_.try_emplace(piece.id, piece, to).second) queued_bytes_ += piece.allocated_bytes;
}

bool BulkMove::full() const {
  return queue_.size() >= kPiecesPerBulkMove || queued_bytes_ >= most_bytes_;
}

std::uint64_t BulkMove::run() {
  const std::map<meta::PieceId, ShardMove> queue = std::exchange(queue_, {});
  queued_bytes_ = 0;
  const Lock lock(context_.shard_mutex);
  // Another history may have a good shard under the same name, which a torn write would destroy.
  if (queue.empty() || !context_.history.allows_removal()) return 0;

  Moves moves;
  for (const auto& [id, move] : queue) {
    if (may_start(move)) moves.push_back(move);
  }
  const std::uint64_t arrivals = context_.nodes.arrivals();
  const store::Instant start = context_.environment.monotonic();
  Moves written;
  write_as_garbage(context_.database, context_.space, moves,
                   [&] { written = write_shards(moves); });
  const Moves synced = sync_shards(written);
  // A node that went away and came back may have lost what it had not synced.
  if (context_.nodes.arrivals() != arrivals) return 0;
  record_moves(context_.database, synced);

  std::uint64_t bytes = 0;
  std::uint64_t shard_bytes = 0;
  for (const ShardMove& move : synced) {
    bytes += move.piece.bytes;
    shard_bytes += move.piece.allocated_bytes;
  }
  // The disks rest between batches, and the nodes' rates are from a short probe that understates
  // them.
  const std::chrono::duration<double> took = context_.environment.monotonic() - start;
  if (took.count() > 0 && shard_bytes >= most_bytes_ / 2) {
    most_bytes_ = bytes_per_bulk_move(context_, static_cast<double>(shard_bytes) / took.count());
  }
  return bytes;
}

/// Reserves the space for a move, if it still makes sense and can overwrite nothing.
bool BulkMove::may_start(const ShardMove& move) {
  {
    meta::ReadTxn txn(context_.database);
    const auto current = meta::find_used_piece(txn, move.piece.id);
    if (!current || current->piece.layout != move.piece.layout) return false;
    if (meta::is_barred(txn, move.piece.id, move.to)) return false;
    // The shard was on that node before, and the replicas of the metadata may still count on it.
    const auto was_there = [&](int shard) {
      return meta::has_pending_delete(txn, move.new_shard(shard));
    };
    if (std::ranges::any_of(move.shards, was_there)) return false;
  }
  return context_.placer.reserve_move(*context_.nodes.node_set(), move.piece, move.to);
}

/// Has each disk read the folders and inodes of its shards now. They lie together and far from the
/// data, so fetching them as they are needed would cost two seeks each time.
void BulkMove::look_up_sources(const store::NodeSet& node_set, const Moves& moves,
                               store::Batch& lookups) {
  std::map<const store::Node*, std::vector<std::string>> names;
  for (const ShardMove& move : moves) {
    for (int shard = 0; shard < move.piece.layout.shards(); ++shard) {
      const store::Node* node = node_set.find(move.piece.layout.nodes[shard]);
      if (node == nullptr || !node->reachable()) continue;
      if (node->stream_priority() != store::Priority::kSequential) continue;
      names[node].push_back(store::ShardName{move.piece.id, shard}.path(node->folder));
    }
  }
  for (auto& [node, paths] : names) {
    lookups.add({node->executor, store::Priority::kBackground,
                 [paths = std::move(paths)](auto& backend, auto& progress) {
                   for (const std::string& path : paths) {
                     std::ignore = backend.position_on_disk(path, 0);
                     progress();
                   }
                 }});
  }
}

BulkMove::Moves BulkMove::write_shards(const Moves& moves) {
  const auto node_set = context_.nodes.node_set();
  store::Batch lookups;
  look_up_sources(*node_set, moves, lookups);
  const std::uint64_t budget =
      std::min(4 * context_.environment.piece_bytes, context_.config->memory / 4);
  std::uint64_t memory = 0;
  std::deque<store::PieceRead> reads;
  std::deque<Write> writes;
  Moves written;
  const auto await_oldest_write = [&] {
    if (await(*node_set, writes.front())) written.push_back(writes.front().move);
    memory -= memory_of_piece(writes.front().move.piece);
    writes.pop_front();
  };

  auto unread = moves.begin();
  for (const ShardMove& move : moves) {
    while (!writes.empty() &&
           (writes.front().batch.done() || (reads.empty() && memory >= budget))) {
      await_oldest_write();
    }
    for (; unread != moves.end() && (reads.empty() || memory < budget); ++unread) {
      reads.emplace_back(context_.reading, unread->piece, 0, unread->piece.stored_bytes(),
                         store::ReadPurpose::kRebuild);
      memory += memory_of_piece(unread->piece);
    }
    try {
      const auto content = reads.front().take_whole();
      store::Batch& batch = writes.emplace_back(move).batch;
      for (const int shard : move.shards) {
        const store::Node* node = node_set->find(move.to.nodes[shard]);
        batch.add(node == nullptr || !node->writable()
                      ? store::NodeCall()
                      : node->guarded(store::Shard(context_.reading.coder, move.piece, shard, *node)
                                          .put(content, store::Cache::kBypass)));
      }
    } catch (const store::Unreadable&) {
      memory -= memory_of_piece(move.piece);
    }
    reads.pop_front();
  }
  while (!writes.empty()) await_oldest_write();
  return written;
}

bool BulkMove::await(const store::NodeSet& node_set, Write& write) {
  write.batch.wait();
  bool all_written = true;
  for (std::size_t call = 0; call < write.move.shards.size(); ++call) {
    const store::Outcome outcome = write.batch.outcome(call);
    if (outcome.error == 0) continue;
    all_written = false;
    const store::Node* node = node_set.find(write.move.to.nodes[write.move.shards[call]]);
    if (node != nullptr && node->writable()) context_.monitor.write_failed(*node, outcome);
  }
  return all_written;
}

BulkMove::Moves BulkMove::sync_shards(const Moves& moves) {
  // Each piece is given with only its new nodes, so that the others are not asked.
  std::vector<meta::Piece> pieces;
  for (const ShardMove& move : moves) {
    meta::Piece& piece = pieces.emplace_back(move.piece);
    std::ranges::fill(piece.layout.nodes, meta::NodeId{});
    for (const int shard : move.shards) piece.layout.nodes[shard] = move.to.nodes[shard];
  }
  const std::vector<store::Verdicts> verdicts = store::sync_shards(context_.reading, pieces);
  Moves synced;
  for (std::size_t i = 0; i < moves.size(); ++i) {
    if (count(verdicts[i], store::Verdict::kGood) == std::ssize(moves[i].shards)) {
      synced.push_back(moves[i]);
    }
  }
  return synced;
}

}  // namespace drex::upkeep
