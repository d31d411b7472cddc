#pragma once

#include "fs/vfs/files/open_file.hpp"

// Only the files that implement OpenFile include this.

namespace drex::vfs {

/// Holds an uncommitted change, and its state.
struct OpenFile::Pending {
  Pending(Filesystem& fs, meta::InodeId inode, std::uint64_t revocations_seen)
      : change(fs, inode, revocations_seen), since(fs.environment.monotonic()) {}

  Change change;

  // pending_mutex_ guards these as it does `pending_`.

  store::Instant since;
  std::optional<Error> failure;
  /// This is set while the change is a replacement.
  const Writer* replacer = nullptr;

  // The rest concerns only a replacement.

  /// This change was waiting to be committed when the replacement began.
  std::shared_ptr<Pending> previous;
  bool only_truncated = true;
  /// The replacement has been changed since a descriptor was last closed.
  bool unfinished = true;
  /// This is the errno of a refused write. It is cleared when a later write reaches `refused_end`.
  int refusal = 0;
  std::uint64_t refused_end = 0;
};

}  // namespace drex::vfs
