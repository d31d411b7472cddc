#include "fs/vfs/file_info.hpp"

#include <sys/stat.h>

#include <algorithm>

#include "fs/vfs/attributes.hpp"
#include "meta/pieces.hpp"
#include "meta/tree.hpp"

namespace drex::vfs {

FileInfo describe_file(Filesystem& fs, meta::InodeId inode) {
  const auto roster = fs.store.roster();
  meta::Txn txn(fs.store.database());
  FileInfo info{.inode = meta::get_inode(txn, inode)};
  info.resolved = fs.policies.of(txn, info.inode);
  if (!S_ISREG(info.inode.mode)) return info;

  // A change above the file may not have reached it yet. Nothing here is committed.
  fs.policies.refile(txn, info.inode, info.resolved.policy);
  info.assessment = store::assess_file(txn, *roster, info.inode);
  if (info.inode.expires != 0) info.expires = info.inode.expires;
  for (const meta::LayoutUse& use : meta::layout_use_of(txn, inode)) {
    info.layouts.push_back({use.layout.data_shards, use.layout.parity_shards(), use.live_bytes,
                            roster->names_in(use.layout)});
    info.stored_bytes += use.shard_room * use.layout.nodes.size();
  }
  std::ranges::stable_sort(info.layouts, std::greater(), &LayoutInfo::bytes);
  info.inode = with_pending(fs, std::move(info.inode));
  return info;
}

}  // namespace drex::vfs
