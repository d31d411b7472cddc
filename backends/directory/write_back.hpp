#pragma once

#include <cstdint>
#include <deque>
#include <map>
#include <string>

#include "backends/backend.hpp"
#include "backends/descriptor.hpp"
#include "locks/mutex.hpp"

namespace drex::backends {

/// Starts the write-back of new files early, in the order in which they lie on their disk.
/// Thread-safe.
///
/// ext4 deals consecutive files out to several regions of a disk, so writing them as they come
/// would cost a seek each. While the disk is busy, they therefore wait here and are sorted. This is
/// only a hint to the kernel: it never waits for a write, and so leaves every error to the flush.
class WriteBackQueue {
 public:
  /// Takes a file that has just been written.
  void add(const Descriptor& file, const std::string& path, const Source& content);
  /// Starts all that wait. Call it before a flush, which would take them in no useful order.
  void start_all(const Progress& progress);
  /// Call it after a flush. A file whose write has failed would otherwise stay under way for ever.
  void forget_started();

 private:
  struct QueuedFile {
    std::string path;
    std::uint64_t bytes = 0;
    /// Without this, its pages are dropped once they are written.
    bool worth_caching = true;
  };

  void forget_written() REQUIRES(mutex_);
  void forget_oldest() REQUIRES(mutex_);
  void start_next() REQUIRES(mutex_);

  Mutex mutex_;
  /// These are keyed by their places on the disk.
  std::map<std::uint64_t, QueuedFile> waiting_ GUARDED_BY(mutex_);
  std::deque<QueuedFile> started_ GUARDED_BY(mutex_);
  std::uint64_t started_bytes_ GUARDED_BY(mutex_) = 0;
  /// The file that was started last lies here.
  std::uint64_t head_ GUARDED_BY(mutex_) = 0;
};

}  // namespace drex::backends
