#pragma once

#include "fs/upkeep/copies.hpp"
#include "fs/upkeep/rebuild.hpp"

namespace drex::upkeep {

/// Removes some of the pieces that no file needs, and the shards owed to nodes that are back. First
/// ships the log, so that no copy of the metadata is left that needs them. False if there were
/// none, or if no room can be made for the log.
bool collect_garbage(store::Store& store, Copies& copies, const Surgery& surgery);

/// Removes from one of a node's shard folders what crashes left there. Returns false if the node
/// failed. The database must be known to be intact.
bool sweep_folder(store::Store& store, Copies& copies, const Surgery& surgery,
                  const store::Node& node, int folder);

}  // namespace drex::upkeep
