#pragma once

#include <chrono>
#include <memory>
#include <optional>

#include "fs/store/reader.hpp"
#include "fs/vfs/open_file.hpp"

namespace drex::vfs {

/// One opening of a regular file. Thread-safe.
///
/// Once changes to the file have been dropped, writing through a handle that was open then fails
/// too, or the file would become a mixture of two versions. An fsync reports that, and ends it.
class Handle {
 public:
  /// `flags` are those of open(2).
  Handle(Filesystem& fs, meta::InodeId inode, int flags);
  /// The last writer commits what is left, such as writes through a mapping; a failure is only
  /// logged.
  ~Handle();
  Handle(const Handle&) = delete;
  Handle& operator=(const Handle&) = delete;

  [[nodiscard]] OpenFile& file() { return *file_; }
  /// It can only write, and was alone with an empty file. Its writes had best bypass the cache.
  [[nodiscard]] bool streams() const { return streams_; }

  /// Short only at the end of the file.
  [[nodiscard]] store::ReadBytes read(std::uint64_t offset, std::uint64_t length);
  void write(std::uint64_t offset, store::Bytes bytes, OpenFile::Via via = OpenFile::Via::kWrite);
  void resize(std::uint64_t size);
  /// fallocate(2). It checks that there is room, but reserves none.
  void allocate(int mode, std::uint64_t offset, std::uint64_t length);
  /// lseek(2) with SEEK_DATA or SEEK_HOLE.
  [[nodiscard]] std::uint64_t seek(std::uint64_t offset, int whence);

  /// close(2) of one descriptor.
  void flush();
  void sync();

 private:
  [[nodiscard]] OpenFile::Lock lock_for_change();
  void make_memory();

  Filesystem& fs_;
  const std::shared_ptr<OpenFile> file_;
  const bool writes_;
  bool streams_ = false;
  std::uint64_t failures_seen_;
  /// The change that began, or went on, with this handle's O_TRUNC.
  std::optional<std::uint64_t> truncation_;
  store::Reader reader_;
};

/// Fetches what was written through mappings. syncfs(2) would not wait for that on FUSE.
void write_back_mappings(Filesystem& fs);
/// Commits the open files that have been dirty for `age`. Returns whether all commits succeeded.
bool commit_dirty_files(Filesystem& fs, std::chrono::seconds age);
/// For a daemon that stops under its users: half of a write is no version to keep.
void discard_unfinished_files(Filesystem& fs);
[[nodiscard]] bool has_dirty_files(const Filesystem& fs);

}  // namespace drex::vfs
