#include "fs/upkeep/durability/sftp_shards.hpp"

#include "meta/queries/content.hpp"
#include "meta/queries/pieces.hpp"

namespace drex::upkeep {

void distrust_sftp_shards(meta::WriteTxn& txn, const store::NodeSet& node_set, meta::InodeId file) {
  const meta::UnsyncedCommits commits = meta::find_unsynced(txn, file).value();
  for (const meta::Piece& piece : commits.pieces) {
    for (int shard = 0; shard < piece.layout.shards(); ++shard) {
      const store::Node* node = node_set.find(piece.layout.nodes[shard]);
      if (node != nullptr && node->entry.kind == backends::BackendKind::kSftp) {
        meta::add_damage(txn, piece.id, shard);
      }
    }
  }
}

}  // namespace drex::upkeep
