#include "fs/vfs/files/open_file.hpp"

#include <algorithm>

#include "fs/log.hpp"
#include "fs/vfs/files/pending.hpp"
#include "meta/queries/tree.hpp"

namespace drex::vfs {
namespace {

/// Bounds the memory that a read takes for the map of its range.
constexpr int kExtentsPerView = 4096;
/// This is more than one extent of a change takes in memory, so that the map of extents stays a
/// small part of the config's `memory`.
constexpr std::uint64_t kMemoryPerExtent = 1024;

}  // namespace

void OpenFile::set_pending(std::shared_ptr<Pending> pending) {
  {
    const Lock lock(pending_mutex_);
    pending_.swap(pending);
  }
  if (!pending_) fs_.lost_writes.note_clean(inode_);
  // Destroying a change waits for its shards, so it is done outside the lock that stat needs.
  pending.reset();
}

void OpenFile::begin_change() {
  if (pending_) return;
  set_pending(std::make_shared<Pending>(fs_, inode_, revocations_seen_));
  fs_.wakeups.files_changed();
}

bool OpenFile::settle() {
  if (pending_ && pending_->change.fate() == Change::Fate::kInDoubt) {
    const meta::WriteTxn settles_it(fs_.database);
  }
  return drop_obsolete_change();
}

bool OpenFile::drop_obsolete_change() {
  mutex_.assert_held();
  revocations_seen_ = fs_.revocations.count();
  const Change::Fate fate = pending_ ? pending_->change.fate() : Change::Fate::kPending;
  if (fate == Change::Fate::kPending || fate == Change::Fate::kInDoubt) return false;
  const bool given_up = fate != Change::Fate::kCommitted && pending_->change.touched();
  if (fate == Change::Fate::kBroken) fs_.revocations.revoke(inode_);
  revocations_seen_ = fs_.revocations.count();
  if (given_up) {
    fs_.lost_writes.record(inode_, EIO);
    meta::ReadTxn txn(fs_.database);
    log::error("writes to {} are given up: {}", meta::shown_path(txn, inode_), kRevoked);
  }
  // The allocator can tell the pieces that were committed from those that are garbage.
  set_pending(nullptr);
  fs_.kernel_cache.content_changed(inode_);
  fs_.wakeups.files_changed();
  return given_up;
}

void OpenFile::write(Writer& writer, std::uint64_t offset, store::Bytes bytes, Via via) {
  mutex_.assert_held();
  resume(writer);
  const std::uint64_t at = true_offset(offset, via);
  try {
    admit(at, bytes.size());
    fs_.lost_writes.note_write(inode_, writer.process_);
  } catch (const Error& error) {
    // The store to a mapped page succeeded long ago, and the kernel will not send it again.
    if (via != Via::kMapping) {
      if (pending_ && !pending_->change.touched()) set_pending(nullptr);
      note_refusal(writer, at + bytes.size(), error.number());
      throw;
    }
    begin_change();
    fs_.lost_writes.note_write(inode_, writer.process_);
    note_failure(error);
  }
  pending_->change.write(at, bytes);
  note_written(writer, at + bytes.size(), offset + bytes.size());
  pending_->unfinished |= via != Via::kMapping;
  if (at != offset) fs_.kernel_cache.content_changed(inode_);

  const bool crowded =
      pending_->change.write_buffer().map().size() * kMemoryPerExtent > fs_.config->memory;
  if (commit_asked_ || (crowded && pending_->replacer == nullptr && !pending_->failure))
    try_commit();
}

std::optional<std::uint64_t> OpenFile::clone(Writer& writer, const CloneRequest& request) {
  mutex_.assert_held();
  resume(writer);
  begin_change();
  std::optional<std::uint64_t> bytes;
  try {
    fs_.lost_writes.note_write(inode_, writer.process_);
    bytes = pending_->change.clone(request);
  } catch (const std::exception& error) {
    if (!pending_->change.touched()) set_pending(nullptr);
    note_refusal(writer, request.at + 1, errno_of(error));
    throw;
  }
  if (bytes > 0U) {
    note_written(writer, request.at + *bytes, request.at + *bytes);
    pending_->unfinished = true;
  } else if (!pending_->change.touched()) {
    set_pending(nullptr);
  }
  return bytes;
}

void OpenFile::note_written(const Writer& writer, std::uint64_t end, std::uint64_t end_for_kernel) {
  edited_by(writer);
  if (end >= pending_->refused_end) pending_->refusal = 0;
  if (outdated_size_) outdated_size_ = std::max(*outdated_size_, end_for_kernel);
  if (outdated_size_ == size()) outdated_size_.reset();
}

// The kernel appends at the size that it remembers. Any other offset was the caller's choice, as
// under RWF_NOAPPEND, which the request does not show.
std::uint64_t OpenFile::true_offset(std::uint64_t offset, Via via) {
  // Other hosts change the size too, and the kernel does not ask for it before an append.
  if (via == Via::kAppend && fs_.database.peers() != nullptr) return size();
  if (via != Via::kAppend || !outdated_size_) return offset;
  if (offset == *outdated_size_) return size();
  if (offset == size()) outdated_size_.reset();
  return offset;
}

void OpenFile::size_outdated(std::uint64_t before) {
  mutex_.assert_held();
  if (!outdated_size_) outdated_size_ = before;
  if (outdated_size_ == size()) outdated_size_.reset();
  fs_.kernel_cache.content_changed(inode_);
}

void OpenFile::admit(std::uint64_t offset, std::uint64_t bytes) {
  begin_change();
  keep_room_to_compact(bytes);
  if (commit_frees(1)) {
    try {
      return pending_->change.admit(offset, bytes, store::Reclaim::kDeadBytes);
    } catch (const Error& error) {
      if (error.number() != ENOSPC) throw;
    }
    commit();
    begin_change();
  }
  pending_->change.admit(offset, bytes, store::Reclaim::kTrash);
}

// Compacting a piece takes room before it frees any, so that must be done while there is some.
void OpenFile::keep_room_to_compact(std::uint64_t bytes) {
  if (!pending_->change.takes_last_room(bytes)) return;
  if (commit_frees(fs_.environment.piece_bytes / 16) && try_commit()) begin_change();
  try {
    while (fs_.reclaimer.make_room(store::Reclaim::kDeadBytes)) {
      if (!pending_->change.takes_last_room(bytes)) break;
    }
  } catch (const Error&) {
    // The write may fit all the same.
  }
}

bool OpenFile::commit_frees(std::uint64_t bytes) const {
  return pending_->replacer == nullptr && pending_->change.bytes_overwritten() >= bytes;
}

void OpenFile::resize(Writer& writer, std::uint64_t size) {
  mutex_.assert_held();
  resume(writer);
  begin_change();
  fs_.lost_writes.note_write(inode_, writer.process_);
  pending_->change.resize(size);
  edited_by(writer);
  pending_->unfinished = true;
  outdated_size_.reset();
}

void OpenFile::punch(Writer& writer, std::uint64_t from, std::uint64_t to) {
  mutex_.assert_held();
  resume(writer);
  begin_change();
  fs_.lost_writes.note_write(inode_, writer.process_);
  pending_->change.punch(from, to);
  edited_by(writer);
  pending_->unfinished = true;
}

void OpenFile::note_failure(const std::exception& cause) {
  fs_.lost_writes.note_failure(inode_);
  {
    const Lock lock(pending_mutex_);
    if (std::exchange(pending_->failure, Error(errno_of(cause), cause.what()))) return;
  }
  fs_.wakeups.files_changed();
  meta::ReadTxn txn(fs_.database);
  log::error("cannot store {} for now: {}", meta::shown_path(txn, inode_), cause.what());
}

void OpenFile::spill() {
  mutex_.assert_held();
  drop_obsolete_change();
  try {
    if (pending_) pending_->change.spill();
  } catch (const std::exception& error) {
    note_failure(error);
    throw Error(errno_of(error));
  }
}

void OpenFile::adopt(const meta::Policy& policy) {
  mutex_.assert_held();
  if (pending_) pending_->change.adopt(policy);
}

void OpenFile::commit() {
  mutex_.assert_held();
  commit_asked_ = false;
  if (!pending_) return;
  try {
    if (settle()) throw Error(EIO, kRevoked);
    if (!pending_) return;
    if (pending_->change.touched()) pending_->change.commit();
  } catch (const std::exception& error) {
    if (pending_) note_failure(error);
    throw Error(errno_of(error));
  }
  if (pending_->change.replaces_all()) fs_.lost_writes.forget(inode_);
  set_pending(nullptr);
}

bool OpenFile::try_commit() noexcept {
  try {
    commit();
    return true;
  } catch (const std::exception&) {
    return false;
  }
}

bool OpenFile::commit_for_clone() {
  mutex_.assert_held();
  return !pending_ || (pending_->replacer == nullptr && !pending_->failure && try_commit());
}

std::uint64_t OpenFile::size() {
  if (pending_) return pending_->change.size();
  meta::ReadTxn txn(fs_.database);
  return meta::get_inode(txn, inode_).size;
}

std::vector<meta::Extent> OpenFile::data_ranges(std::uint64_t from, std::uint64_t to) {
  mutex_.assert_held();
  meta::ReadTxn txn(fs_.database);
  return pending_ ? pending_->change.data_ranges(txn, from, to)
                  : meta::find_extents(txn, inode_, from, to);
}

OpenFile::View OpenFile::view(std::uint64_t from, std::uint64_t to) {
  // A clean file is read without the lock, which a re-encoding may hold for long.
  const MovableLock lock = dirty_since() ? this->lock() : MovableLock();
  if (lock) drop_obsolete_change();
  const bool dirty = lock && pending_;
  if (auto segment = dirty ? std::nullopt : committed_segments_.find(from, to)) {
    return {to, {*std::move(segment)}};
  }
  meta::PeekTxn txn(fs_.database);
  to = std::min(to, dirty ? pending_->change.size() : meta::get_inode(txn, inode_).size);

  std::vector<meta::Extent> extents = meta::find_extents(txn, inode_, from, to, kExtentsPerView);
  std::uint64_t end = std::ssize(extents) == kExtentsPerView ? extents.back().end() : to;
  if (!dirty) return {end, store::segments_of(txn, extents), true, end < to};
  const store::WriteBuffer& write_buffer = pending_->change.write_buffer();
  end = std::min(end, write_buffer.map().end_of_first(kExtentsPerView, from));
  return {end, pending_->change.view(txn, from, end), false, end < to};
}

void OpenFile::overlay(meta::Inode& inode) const {
  const Lock lock(pending_mutex_);
  if (pending_) pending_->change.overlay(inode);
}

bool OpenFile::set_pending_times(std::optional<meta::Time> atime, std::optional<meta::Time> mtime) {
  const Lock lock(pending_mutex_);
  return pending_ && pending_->change.set_times(atime, mtime);
}

std::optional<store::Instant> OpenFile::dirty_since() const {
  const Lock lock(pending_mutex_);
  if (!pending_) return std::nullopt;
  return pending_->since;
}

bool OpenFile::is_due(std::chrono::seconds age) const {
  const Lock lock(pending_mutex_);
  if (!pending_) return false;
  if (pending_->replacer == nullptr && (pending_->failure || !has_writers())) return true;
  return fs_.environment.monotonic() - pending_->since > age;
}

std::optional<Error> OpenFile::failure() const {
  const Lock lock(pending_mutex_);
  return pending_ ? pending_->failure : std::nullopt;
}

std::uint64_t OpenFile::memory() const {
  const Lock lock(pending_mutex_);
  return pending_ ? pending_->change.memory() : 0;
}

}  // namespace drex::vfs
