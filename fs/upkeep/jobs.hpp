#pragma once

#include <cstdint>
#include <list>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "fs/store/write/reencoder.hpp"
#include "locks/mutex.hpp"

namespace drex::upkeep {

/// Says how far a long job has got. A total is 0 if it is not known.
struct JobProgress {
  std::string name;
  std::uint64_t bytes_done = 0;
  std::uint64_t bytes_total = 0;
  std::int64_t files_done = 0;
  std::int64_t files_total = 0;
};

/// Lists the long jobs that are under way, whoever started them. Thread-safe.
class Jobs {
 public:
  /// Keeps a job in the list for as long as it lives.
  class Running {
   public:
    Running(Jobs& jobs, JobProgress start);

    void advance(std::uint64_t bytes, std::int64_t files = 0);
    /// Returns a function that calls `on_progress` and advances the job by the same bytes. It must
    /// outlive neither this object nor `on_progress`.
    [[nodiscard]] store::ProgressFn counting(const store::ProgressFn& on_progress);

   private:
    friend class Jobs;
    struct JobState;

    std::shared_ptr<JobState> entry_;
  };

  /// The job that started last comes first.
  [[nodiscard]] std::vector<JobProgress> list() const;
  [[nodiscard]] std::ptrdiff_t count(std::string_view name) const;

 private:
  mutable Mutex mutex_{LockRank::kJobList};
  std::list<std::weak_ptr<Running::JobState>> running_ GUARDED_BY(mutex_);
};

}  // namespace drex::upkeep
