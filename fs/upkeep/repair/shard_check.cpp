#include "fs/upkeep/repair/shard_check.hpp"

#include "fs/log.hpp"
#include "fs/store/io/verify.hpp"
#include "fs/text.hpp"
#include "meta/queries/pieces.hpp"
#include "meta/queries/work_queues.hpp"

namespace drex::upkeep {
namespace {

struct ListedShard {
  meta::PieceId piece;
  int shard;
  std::uint64_t bytes;

  auto operator<=>(const ListedShard&) const = default;
};

/// Returns the node's shards in sorted order, or nothing if the node fails.
std::optional<std::vector<ListedShard>> list_shards(store::NodeMonitor& monitor,
                                                    const store::Node& node,
                                                    const store::ProgressFn& on_progress) {
  std::vector<ListedShard> shards;
  for (int folder = 0; folder < store::kShardFolders; ++folder) {
    on_progress(0);
    const auto objects = std::make_shared<std::vector<backends::Object>>();
    const store::Outcome outcome = node.change(
        [objects, path = store::shard_folder(node.folder, folder)](auto& backend, auto& progress) {
          *objects = backend.list(path, progress);
        });
    if (outcome.error != 0) {
      monitor.works_despite(node, outcome);
      return std::nullopt;
    }
    for (const backends::Object& object : *objects) {
      if (const auto name = store::ShardName::parse(object.name)) {
        shards.push_back({name->piece, name->shard, object.bytes});
      }
    }
  }
  std::ranges::sort(shards);
  return shards;
}

/// Returns whether the node has answered for all its shards.
bool check_node(JobContext& context, const store::Node& node,
                const store::ProgressFn& on_progress) {
  constexpr int kPiecesAtOnce = 256;
  const auto listed = list_shards(context.monitor, node, on_progress);
  if (!listed) return false;
  const auto pieces_after = [&](meta::PieceId after) {
    meta::ReadTxn txn(context.database);
    return meta::pieces_after(txn, after, kPiecesAtOnce);
  };

  std::int64_t missing = 0;
  for (auto pieces = pieces_after({}); !pieces.empty(); pieces = pieces_after(pieces.back().id)) {
    on_progress(0);
    for (const meta::Piece& piece : pieces) {
      const auto holder = std::ranges::find(piece.layout.nodes, node.id());
      const auto shard = static_cast<int>(holder - piece.layout.nodes.begin());
      const ListedShard wanted{piece.id, shard,
                               context.reading.coder->geometry(piece).shard_bytes()};
      if (holder == piece.layout.nodes.end() || std::ranges::binary_search(*listed, wanted))
        continue;
      // The shard may have been written since the listing.
      const store::Verdict verdict =
          store::verify_shards(context.reading, {&piece, 1}, node.id())[0][shard];
      if (verdict == store::Verdict::kUnknown) return false;
      if (verdict == store::Verdict::kGood) continue;
      context.reading.damage.record(piece, shard);
      ++missing;
    }
  }
  if (missing > 0)
    log::warn("node {} lacks {}, which will be rebuilt", node.name(), counted(missing, "shard"));
  return true;
}

}  // namespace

void check_doubtful_nodes(JobContext& context, const store::ProgressFn& on_progress) {
  if (context.history.halted()) return;
  std::vector<meta::NodeId> queued;
  {
    meta::ReadTxn txn(context.database);
    queued = meta::shard_checks(txn);
  }
  const auto node_set = context.nodes.node_set();
  for (const meta::NodeId id : queued) {
    const store::Node* node = node_set->find(id);
    if (node == nullptr || !node->reachable() || !check_node(context, *node, on_progress)) continue;
    meta::WriteTxn txn(context.database);
    meta::erase_shard_check(txn, id);
    txn.commit();
  }
}

}  // namespace drex::upkeep
