// This is the part of OpenFile that keeps a file's old content while a program replaces it, and
// goes back to that if the program fails.

#include "fs/log.hpp"
#include "fs/vfs/files/pending.hpp"
#include "meta/queries/tree.hpp"

namespace drex::vfs {

void OpenFile::join(Writer& writer, bool truncates) {
  mutex_.assert_held();
  settle();
  if (truncates) {
    const auto replacement = std::make_shared<Pending>(fs_, inode_, revocations_seen_);
    replacement->change.resize(0);
    replacement->replacer = &writer;
    replacement->previous = pending_;
    set_pending(replacement);
    ++edits_;
    outdated_size_.reset();
    fs_.wakeups.files_changed();
  }
  ++writers_;
}

bool OpenFile::leave(Writer& writer) {
  mutex_.assert_held();
  if (pending_ && pending_->replacer == &writer && pending_->refusal != 0) {
    withdraw(writer, pending_->refusal);
  }
  const bool replaces = pending_ && pending_->replacer == &writer;
  if (replaces) end_replacement();
  for (Pending* older = pending_.get(); older != nullptr; older = older->previous.get()) {
    const Lock lock(pending_mutex_);
    if (older->replacer == &writer) older->replacer = nullptr;
  }
  writer.withdrawn_.reset();
  // The kernel releases a file some time after its close, when it may be open for writing again.
  return --writers_ == 0 || replaces;
}

void OpenFile::end_replacement() {
  pending_->previous.reset();
  const Lock lock(pending_mutex_);
  pending_->replacer = nullptr;
}

void OpenFile::edited_by(const Writer& writer) {
  ++edits_;
  pending_->only_truncated = false;
  // Withdrawing the replacement would now also undo another writer's changes.
  if (pending_->replacer != &writer) end_replacement();
}

void OpenFile::note_refusal(const Writer& writer, std::uint64_t end, int error) {
  mutex_.assert_held();
  if (!pending_ || pending_->replacer != &writer) return;
  pending_->refusal = error;
  pending_->refused_end = end;
  // The timed commit must not come between the error and the close.
  const Lock lock(pending_mutex_);
  pending_->since = fs_.environment.monotonic();
  commit_asked_ = false;
}

void OpenFile::flush(Writer& writer) {
  mutex_.assert_held();
  if (writer.withdrawn_) throw Error(writer.withdrawn_->failure->number());
  if (!pending_) return;
  if (pending_->replacer != &writer) {
    // Another writer's replacement holds none of this writer's changes, so it need not be
    // committed.
    if (pending_->replacer == nullptr || pending_->previous) commit();
    return;
  }
  pending_->unfinished = false;
  try {
    if (pending_->refusal != 0) throw Error(pending_->refusal);
    if (!pending_->only_truncated) commit();
  } catch (const std::exception& error) {
    // A commit that is in doubt may yet take effect, and one that was given up is gone already.
    if (!pending_ || pending_->change.fate() == Change::Fate::kInDoubt) throw;
    withdraw(writer, errno_of(error));
    log_withdrawal();
    throw;
  }
}

void OpenFile::withdraw(Writer& writer, int error) {
  const std::shared_ptr<Pending> replacement = pending_;
  if (replacement->change.bytes_written() > 0) fs_.lost_writes.record(inode_, error);
  set_pending(std::move(replacement->previous));
  {
    const Lock lock(pending_mutex_);
    replacement->failure = Error(error);
  }
  writer.withdrawn_ = replacement;
  writer.edits_ = edits_;
  size_outdated(replacement->change.size());
}

void OpenFile::log_withdrawal() {
  meta::ReadTxn txn(fs_.database);
  log::error("{} keeps its old content, because replacing it failed",
             meta::shown_path(txn, inode_));
}

void OpenFile::resume(Writer& writer) {
  mutex_.assert_held();
  if (!writer.withdrawn_) return;
  if (writer.edits_ != edits_) {
    throw Error(EIO, "what this descriptor wrote was given up after an error; open the file again");
  }
  const std::uint64_t before = size();
  writer.withdrawn_->previous = pending_;
  writer.withdrawn_->failure.reset();
  writer.withdrawn_->since = fs_.environment.monotonic();
  set_pending(std::move(writer.withdrawn_));
  fs_.lost_writes.note_write(inode_, writer.process_);
  fs_.lost_writes.forget(inode_);
  size_outdated(before);
  fs_.wakeups.files_changed();
  if (settle()) throw Error(EIO, kRevoked);
}

void OpenFile::drop_unfinished_replacements() {
  mutex_.assert_held();
  while (pending_ && pending_->replacer != nullptr && pending_->unfinished) {
    Writer gone(kUnknownProcess);
    withdraw(gone, ENOTCONN);
    log_withdrawal();
  }
}

}  // namespace drex::vfs
