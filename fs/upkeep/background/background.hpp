#pragma once

#include <atomic>
#include <optional>

#include "fs/upkeep/background/repair_schedule.hpp"
#include "fs/upkeep/background/timer_thread.hpp"
#include "fs/upkeep/gather/gather.hpp"
#include "fs/upkeep/pool.hpp"
#include "fs/upkeep/repair/scrub.hpp"
#include "fs/upkeep/tiers/waking_schedule.hpp"

namespace drex::upkeep {

/// Holds a job back while users read and write, to about half the time.
class Throttle {
 public:
  explicit Throttle(vfs::Filesystem& fs) : fs_(fs) {}

  /// Call it between steps, holding no lock.
  void give_way();

 private:
  vfs::Filesystem& fs_;
  std::uint64_t traffic_ = fs_.bytes_read + fs_.bytes_written;
  Alarm::Clock::time_point resumed_ = Alarm::Clock::now();
};

/// Runs the threads that look after a pool. Each sleeps until something makes its work due, so an
/// idle pool costs no CPU and wakes no disk.
class Background {
 public:
  explicit Background(Pool& pool);
  ~Background() { stop(); }
  Background(const Background&) = delete;
  Background& operator=(const Background&) = delete;

  /// Interrupts the long jobs, and waits for all threads.
  void stop();
  /// Interrupts the long jobs and holds every thread still while Pool::remount() runs.
  void remount(bool read_only);

  /// Returns what the long jobs are doing: "idle", "compaction", "scrub" and so on.
  [[nodiscard]] const char* activity() const { return activity_; }

 private:
  [[nodiscard]] bool must_stop();
  void forget_long_jobs();
  void sync_and_notify();
  void commit_old_changes();
  void collect_and_expire();
  void watch_nodes();
  void do_long_jobs();
  void tend_snapshots();
  void verify_database_once();
  void repair_if_due();
  void run_repair();
  void wake_if_due(const ProgressFn& on_progress);
  void gather_if_due(const ProgressFn& on_progress);
  void scrub_if_due(const ProgressFn& on_progress);
  void run_at(Alarm& alarm, std::optional<std::int64_t> unix_seconds);

  Pool& pool_;
  JobContext& context_;
  Schedule& schedule_;
  std::atomic<bool> stopping_ = false;
  std::atomic<const char*> activity_ = "idle";
  bool database_verified_ = false;
  std::optional<Scrub> scrub_;
  std::optional<SmallFileGatherer> gatherer_;
  store::Instant gather_at_;
  WakingSchedule wakings_{context_};

  TimerThread syncer_;
  TimerThread committer_;
  TimerThread collector_;
  TimerThread watcher_;
  /// Repair has a thread to itself, because storing one large file again can take hours.
  TimerThread repairer_;
  TimerThread worker_;
  TimerThread snapshotter_;
};

}  // namespace drex::upkeep
