#include "fs/upkeep/jobs.hpp"

#include <algorithm>

#include "locks/mutex.hpp"

namespace drex::upkeep {

struct Jobs::Running::JobState {
  Mutex mutex;
  JobProgress progress GUARDED_BY(mutex);
};

Jobs::Running::Running(Jobs& jobs, JobProgress start) : entry_(std::make_shared<JobState>()) {
  entry_->progress = std::move(start);
  const Lock lock(jobs.mutex_);
  jobs.running_.remove_if([](const auto& entry) { return entry.expired(); });
  jobs.running_.push_front(entry_);
}

void Jobs::Running::advance(std::uint64_t bytes, std::int64_t files) {
  const Lock lock(entry_->mutex);
  entry_->progress.bytes_done += bytes;
  entry_->progress.files_done += files;
}

store::ProgressFn Jobs::Running::counting(const store::ProgressFn& on_progress) {
  return [this, &on_progress](std::uint64_t bytes) {
    advance(bytes);
    on_progress(bytes);
  };
}

std::vector<JobProgress> Jobs::list() const {
  const Lock lock(mutex_);
  std::vector<JobProgress> jobs;
  for (const auto& running : running_) {
    if (const auto entry = running.lock()) {
      const Lock entry_lock(entry->mutex);
      jobs.push_back(entry->progress);
    }
  }
  return jobs;
}

std::ptrdiff_t Jobs::count(std::string_view name) const {
  return std::ranges::count(list(), name, &JobProgress::name);
}

}  // namespace drex::upkeep
