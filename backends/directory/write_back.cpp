#include "backends/directory/write_back.hpp"

#include <fcntl.h>

#include "backends/directory/disk_extent.hpp"

namespace drex::backends {
namespace {

/// This keeps a hard disk busy until the next file comes.
constexpr std::uint64_t kWriteBackBytes = 12 << 20;
/// Further files are left to the kernel's own write-back.
constexpr std::size_t kMostWaitingFiles = 1024;

void start_write_back(const Descriptor& file) {
  if (file) ::sync_file_range(file.get(), 0, 0, SYNC_FILE_RANGE_WRITE);
}

Descriptor open_again(const std::string& path) {
  return Descriptor(::open(path.c_str(), O_RDONLY | O_NOFOLLOW | O_CLOEXEC));
}

}  // namespace

void WriteBackQueue::add(const Descriptor& file, const std::string& path, const Source& content) {
  // Only a file that was allocated beforehand shows its place now, and later that it is written.
  const auto extent = disk_extent_at(file.get(), 0);
  if (!extent || !extent->unwritten) return start_write_back(file);
  const Lock lock(mutex_);
  if (waiting_.size() < kMostWaitingFiles) {
    waiting_[extent->position] = {path, content.size(), content.worth_caching()};
  }
  forget_written();
  while (!waiting_.empty() && started_bytes_ < kWriteBackBytes) start_next();
}

void WriteBackQueue::start_all(const Progress& progress) {
  Lock lock(mutex_);
  for (std::size_t left = waiting_.size(); left > 0 && !waiting_.empty(); --left) {
    start_next();
    lock.unlock();
    progress();
    lock.lock();
  }
}

void WriteBackQueue::forget_started() {
  const Lock lock(mutex_);
  while (!started_.empty()) forget_oldest();
}

void WriteBackQueue::forget_written() {
  for (; !started_.empty(); forget_oldest()) {
    const QueuedFile& oldest = started_.front();
    const auto extent = disk_extent_at(open_again(oldest.path).get(), oldest.bytes - 1);
    if (extent && extent->unwritten) return;
  }
}

void WriteBackQueue::forget_oldest() {
  const QueuedFile& oldest = started_.front();
  if (!oldest.worth_caching) {
    ::posix_fadvise(open_again(oldest.path).get(), 0, 0, POSIX_FADV_DONTNEED);
  }
  started_bytes_ -= oldest.bytes;
  started_.pop_front();
}

void WriteBackQueue::start_next() {
  auto next = waiting_.lower_bound(head_);
  if (next == waiting_.end()) next = waiting_.begin();
  head_ = next->first;
  const QueuedFile& file = started_.emplace_back(std::move(waiting_.extract(next).mapped()));
  started_bytes_ += file.bytes;
  start_write_back(open_again(file.path));
}

}  // namespace drex::backends
