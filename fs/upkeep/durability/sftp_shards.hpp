#pragma once

#include "fs/store/nodes/node_set.hpp"
#include "meta/database.hpp"

namespace drex::upkeep {

/// Records as damaged the shards on SFTP nodes of a file's unsynced commits. Call it if the mount
/// that made them has ended, perhaps between a failed sync and its record. Reading a shard past the
/// cache would show that, but no request gets past the cache of an SFTP server.
void distrust_sftp_shards(meta::WriteTxn& txn, const store::NodeSet& node_set, meta::InodeId file);

}  // namespace drex::upkeep
