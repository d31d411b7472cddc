#include "fs/upkeep/reclaim/garbage.hpp"

#include <algorithm>

#include "fs/log.hpp"
#include "fs/store/io/fan_out.hpp"
#include "fs/text.hpp"
#include "meta/hosts/mounts.hpp"
#include "meta/queries/pieces.hpp"

namespace drex::upkeep {
namespace {

constexpr int kGarbageAtOnce = 1024;

/// Removing from an empty mount point succeeds, so the marker must still be there afterwards.
store::Work removal(const store::Node& node, std::vector<std::string> paths) {
  return [paths = std::move(paths), guard = node.guard](auto& backend, auto& progress) {
    backend.remove(paths, progress);
    guard(backend);
  };
}

/// The main nodes must be recoverable by themselves, so they get the log before they lose a shard.
Audience audience_for_removal(const store::NodeSet& node_set, const store::Node* node) {
  const bool is_main = node_set.tiered && node != nullptr && node->writable() && !node->fast;
  return is_main ? Audience::kAll : Audience::kAwake;
}

/// Returns false if no node has room for the log.
bool try_ship(MetadataReplicator& replicator, Audience audience) {
  try {
    replicator.ship(MetadataReplicator::CheckpointWhen::kWhenDue, audience);
    return true;
  } catch (const Error& error) {
    if (errno_of(error) != ENOSPC) throw;
    return false;
  }
}

/// Returns the shards that can be removed while the replicas on the nodes may still refer to the
/// garbage: those that belong to no piece, and one parity shard of each piece that has all its
/// others.
std::vector<meta::PendingDelete> spare_shards(meta::Database& database,
                                              const store::NodeSet& node_set,
                                              const std::vector<meta::PendingDelete>& shards) {
  meta::ReadTxn txn(database);
  std::vector<meta::PendingDelete> spare;
  std::set<meta::PieceId> thinned;
  const store::Node* thinned_main_node = nullptr;
  for (const meta::PendingDelete& shard : shards) {
    const store::Node* node = node_set.find(shard.node);
    if (node == nullptr || !node->writable()) continue;
    const auto piece = meta::find_piece(txn, shard.piece);
    // The replicas on main nodes may be older than the erasure of the piece.
    if (!piece && audience_for_removal(node_set, node) == Audience::kAll) {
      if (thinned_main_node == nullptr) thinned_main_node = node;
      if (node != thinned_main_node) continue;
    }
    if (!piece || (shard.shard >= piece->layout.data_shards &&
                   meta::damage_of(txn, piece->id).empty() && thinned.insert(piece->id).second)) {
      spare.push_back(shard);
    }
  }
  return spare;
}

bool is_orphan(meta::ReadTxn& txn, const store::Node& node, const store::ShardName& shard) {
  const auto piece = meta::find_piece(txn, shard.piece);
  // A host that is fenced while it sweeps must hold no name that could be needed again.
  if (piece && txn.mount() != meta::MountId{}) return false;
  if (piece && shard.shard < piece->layout.shards() &&
      piece->layout.nodes[shard.shard] == node.id()) {
    return false;
  }
  return meta::has_id_range(txn, store::PieceAllocator::id_range_of(shard.piece));
}

}  // namespace

bool GarbageCollector::remove_garbage(Audience audience) {
  allocator_.record_abandoned();
  bool any = false;
  while (remove_batch(audience)) any = true;
  return any;
}

/// Returns the nodes that have removed their shards.
std::set<meta::NodeId> GarbageCollector::remove_shards(
    const store::NodeSet& node_set, const std::vector<meta::PendingDelete>& shards) {
  std::map<const store::Node*, std::vector<std::string>> names;
  for (const meta::PendingDelete& shard : shards) {
    const store::Node* node = node_set.find(shard.node);
    if (node == nullptr || !node->writable()) continue;
    names[node].push_back(store::ShardName{shard.piece, shard.shard}.path(node->folder));
  }
  NodeList nodes;
  for (const auto& [node, paths] : names) nodes.push_back(node);

  const NodeList cleared = replicator_.cleared_for_removal(nodes);
  // This throws if the host has been fenced.
  database_.catch_up();
  std::set<meta::NodeId> done;
  const auto remove = [&](const store::Node& node) {
    return removal(node, std::move(names[&node]));
  };
  for (const store::Node* node : store::change_nodes(monitor_, cleared, remove)) {
    done.insert(node->id());
  }
  return done;
}

bool GarbageCollector::remove_batch(Audience audience) {
  const Lock lock(shard_mutex_);
  if (!history_.allows_removal()) return false;
  const auto node_set = nodes_.node_set();
  const bool only_fast = replicator_.spares_main_nodes(*node_set, audience);
  const auto is_asleep = [&](meta::NodeId id) {
    const store::Node* node = node_set->find(id);
    return only_fast && node != nullptr && !node->fast;
  };
  std::vector<meta::Piece> pieces;
  std::vector<meta::PendingDelete> shards;
  {
    meta::ReadTxn txn(database_);
    pieces = meta::garbage_pieces(txn, kGarbageAtOnce);
    for (const store::Node& node : node_set->nodes) {
      if (!node.writable() || is_asleep(node.id())) continue;
      std::ranges::copy(meta::pending_deletes_of(txn, node.id(), kGarbageAtOnce),
                        std::back_inserter(shards));
    }
  }
  const std::size_t already_pending = shards.size();
  for (const meta::Piece& piece : pieces) {
    for (int shard = 0; shard < piece.layout.shards(); ++shard) {
      shards.push_back({piece.layout.nodes[shard], piece.id, shard, piece.allocated_bytes});
    }
  }
  if (shards.empty()) return false;

  std::vector<meta::PendingDelete> due;
  Audience needed = Audience::kAwake;
  for (const meta::PendingDelete& shard : shards) {
    if (is_asleep(shard.node)) continue;
    due.push_back(shard);
    needed = std::max(needed, audience_for_removal(*node_set, node_set->find(shard.node)));
  }
  if (!try_ship(replicator_, needed)) {
    // Other programs have filled every disk, so shards have to go before the log can be shipped.
    remove_shards(*node_set, spare_shards(database_, *node_set, due));
    if (!try_ship(replicator_, needed)) return false;
  }
  const std::set<meta::NodeId> done = remove_shards(*node_set, due);
  // A node that was given up may be restored, so its pending deletes are kept until it has left the
  // pool.
  const auto is_removed = [&](const meta::PendingDelete& shard) {
    return done.contains(shard.node) || node_set->find(shard.node) == nullptr;
  };
  {
    meta::WriteTxn txn(database_);
    for (const meta::Piece& piece : pieces) meta::erase_piece(txn, piece);
    for (std::size_t i = 0; i < shards.size(); ++i) {
      if (i < already_pending && is_removed(shards[i])) meta::erase_pending_delete(txn, shards[i]);
      if (i >= already_pending && !is_removed(shards[i])) meta::add_pending_delete(txn, shards[i]);
    }
    txn.commit_quietly();
  }
  for (const meta::PendingDelete& shard : shards) {
    if (is_removed(shard)) space_.release(shard.node, shard.allocated_bytes);
  }
  return !pieces.empty() || std::ranges::any_of(shards, is_removed);
}

bool GarbageCollector::sweep_folder(const store::Node& node, int folder) {
  const Lock lock(shard_mutex_);
  const std::string path = store::shard_folder(node.folder, folder);
  const auto change = [&](store::Work work) {
    const store::Outcome outcome = node.change(std::move(work));
    if (outcome.error != 0) monitor_.write_failed(node, outcome);
    return outcome.error == 0;
  };
  const auto objects = std::make_shared<std::vector<backends::Object>>();
  if (!change([=](auto& backend, auto& progress) { *objects = backend.list(path, progress); })) {
    return false;
  }

  if (!objects->empty()) database_.catch_up();
  std::vector<std::string> orphans;
  for (const backends::Object& object : *objects) {
    std::string_view name = object.name;
    const bool temporary = name.ends_with(backends::kTemporarySuffix);
    if (temporary) name.remove_suffix(backends::kTemporarySuffix.size());
    const auto shard = store::ShardName::parse(name);
    if (!shard || allocator_.is_ours(shard->piece)) continue;
    meta::ReadTxn txn(database_);
    if (meta::is_range_in_use(txn, store::PieceAllocator::id_range_of(shard->piece))) continue;
    if (temporary || is_orphan(txn, node, *shard)) orphans.push_back(path + "/" + object.name);
  }
  if (orphans.empty()) return true;

  replicator_.ship(MetadataReplicator::CheckpointWhen::kWhenDue,
                   audience_for_removal(*nodes_.node_set(), &node));
  if (replicator_.cleared_for_removal({&node}).empty()) return false;
  database_.catch_up();
  log::info("removing {} that no file needs from node {}", counted(std::ssize(orphans), "shard"),
            node.name());
  return change(removal(node, std::move(orphans)));
}

}  // namespace drex::upkeep
