#include "fs/upkeep/background/background.hpp"

#include <algorithm>

#include "fs/log.hpp"
#include "fs/upkeep/hosts/maintenance_turn.hpp"
#include "fs/upkeep/policy/policy_queue.hpp"
#include "fs/upkeep/reclaim/compaction.hpp"
#include "fs/upkeep/reclaim/sweep.hpp"
#include "fs/upkeep/repair/shard_check.hpp"
#include "fs/vfs/files/dirty_files.hpp"
#include "fs/vfs/tree/deletion.hpp"

namespace drex::upkeep {
namespace {

using namespace std::chrono_literals;

constexpr auto kSyncRetry = 5s;
constexpr auto kDirtyFor = 30s;
/// Small files are gathered when they have rested this long, and looked at no more often.
constexpr auto kGatherAfter = 60s;
constexpr int kFewestToGather = 256;

}  // namespace

void Throttle::give_way() {
  const std::uint64_t traffic = fs_.bytes_read + fs_.bytes_written;
  if (std::exchange(traffic_, traffic) != traffic) {
    std::this_thread::sleep_for(
        std::min<Alarm::Clock::duration>(Alarm::Clock::now() - resumed_, 1s));
  }
  resumed_ = Alarm::Clock::now();
}

Background::Background(Pool& pool)
    : pool_(pool),
      context_(pool.job_context()),
      schedule_(pool.schedule()),
      syncer_("syncing", schedule_.sync, [this] { sync_and_notify(); }),
      committer_("committing open files", schedule_.commit, [this] { commit_old_changes(); }),
      collector_("removing garbage", schedule_.collect, [this] { collect_and_expire(); }),
      watcher_("watching nodes", schedule_.watch, [this] { watch_nodes(); }),
      repairer_("repair", schedule_.repair, [this] { repair_if_due(); }),
      worker_("upkeep", schedule_.long_jobs, [this] { do_long_jobs(); }),
      snapshotter_("snapshots", schedule_.snapshots, [this] { tend_snapshots(); }) {
  schedule_.sync.ring_within(0s);
  schedule_.snapshots.ring_within(0s);
  schedule_.watch.ring_within(Schedule::kWatchEvery);
}

void Background::stop() {
  stopping_ = true;
  for (TimerThread* timer :
       {&snapshotter_, &worker_, &repairer_, &watcher_, &collector_, &committer_, &syncer_})
    timer->stop();
}

void Background::remount(bool read_only) {
  stopping_ = true;
  std::vector<MovableLock> paused;
  for (TimerThread* timer :
       {&snapshotter_, &worker_, &repairer_, &watcher_, &collector_, &committer_, &syncer_}) {
    paused.push_back(timer->pause());
  }
  stopping_ = false;
  // The sync thread wakes the others, which then resume whatever was interrupted.
  schedule_.sync.ring_within(0s);
  schedule_.snapshots.ring_within(0s);
  pool_.remount(read_only);
}

bool Background::must_stop() {
  return stopping_ || MaintenanceTurn::must_end(pool_.cluster());
}

// Another host goes on with them.
void Background::forget_long_jobs() {
  scrub_.reset();
  gatherer_.reset();
  activity_ = "idle";
}

void Background::sync_and_notify() {
  if (context_.config.read_only()) return;
  // Any change may have given the other threads work, even if this sync fails.
  schedule_.collect.ring_within(Schedule::kSyncDelay);
  schedule_.repair.ring_within(Schedule::kSyncDelay);
  schedule_.long_jobs.ring_within(Schedule::kSyncDelay);
  // Nothing announces that a disk which failed to sync has recovered, so the sync is tried again on
  // a timer.
  if (!pool_.sync_commits().empty()) schedule_.sync.ring_within(kSyncRetry);
  schedule_.collect.ring_within(0s);
  schedule_.repair.ring_within(0s);
  schedule_.long_jobs.ring_within(0s);
}

void Background::commit_old_changes() {
  vfs::commit_dirty_files(pool_.fs(), kDirtyFor - 1s);
  if (vfs::has_dirty_files(pool_.fs())) schedule_.commit.ring_within(1s);
}

void Background::collect_and_expire() {
  if (context_.config.read_only()) return;
  const MaintenanceTurn turn(pool_.cluster(), MaintenanceTurn::Kind::kIfOurs);
  if (!turn) return context_.monitor.refresh_space(false);
  if (turn.may_delete()) run_at(schedule_.collect, vfs::expire(pool_.fs()));
  if (pool_.fs().inodes.take_reap_due()) vfs::reap(pool_.fs(), vfs::Reap::kForgotten);
  if (context_.collector.remove_garbage()) context_.nodes.forget_unused();
  context_.monitor.refresh_space(false);
  context_.replicator.checkpoint_if_due();
}

void Background::watch_nodes() {
  context_.monitor.revive(store::NodeMonitor::Reach::kAll);
  if (context_.monitor.any_away()) schedule_.watch.ring_within(Schedule::kWatchEvery);
}

void Background::do_long_jobs() {
  if (context_.config.read_only() || context_.history.halted()) return;
  const MaintenanceTurn turn(pool_.cluster(), MaintenanceTurn::Kind::kIfOurs);
  if (!turn) return forget_long_jobs();
  const ProgressFn on_progress = [this](std::uint64_t /*bytes*/) {
    if (must_stop()) throw Error(EINTR);
  };
  // Compaction and scrub take turns with repair and would slow it down, so they stop while it runs.
  const ProgressFn unless_repairing = [this](std::uint64_t /*bytes*/) {
    const bool repairing = context_.jobs.count(kRepairJob) > 0;
    if (repairing) schedule_.long_jobs.ring_within(1s);
    if (must_stop() || repairing) throw Error(EINTR);
  };
  try {
    activity_ = "following targets";
    apply_queued_policies(context_, on_progress, [this] {
      schedule_.repairs.note_change();
      schedule_.repair.ring_within(1s);
    });
    activity_ = "offload";
    wake_if_due(on_progress);
    // While the main nodes sleep, their part of the rest is done when they wake.
    const bool asleep =
        context_.replicator.spares_main_nodes(*context_.nodes.node_set(), Audience::kAwake);
    activity_ = "compaction";
    unless_repairing(0);
    compact(context_, unless_repairing, Audience::kAwake);
    activity_ = "gathering small files";
    if (!asleep) gather_if_due(unless_repairing);
    activity_ = "checking the database";
    verify_database_once();
    activity_ = "sweep";
    if (!asleep) sweep(context_, on_progress);
    scrub_if_due(unless_repairing);
  } catch (const Error& error) {
    activity_ = "idle";
    if (!is_interruption(error)) throw;
  }
  activity_ = scrub_ ? "scrub" : "idle";
}

void Background::tend_snapshots() {
  if (context_.config.read_only() || context_.history.halted()) return;
  const MaintenanceTurn turn(pool_.cluster(), MaintenanceTurn::Kind::kIfOurs);
  if (!turn || !turn.may_delete()) return;
  const ProgressFn on_progress = [this](std::uint64_t /*bytes*/) {
    if (must_stop()) throw Error(EINTR);
  };
  try {
    run_at(schedule_.snapshots, pool_.snapshots().follow_schedule(on_progress));
    pool_.snapshots().purge(on_progress);
  } catch (const Error& error) {
    if (!is_interruption(error)) throw;
  }
}

// Mounting checks only a small database, so a large one is checked here.
void Background::verify_database_once() {
  if (database_verified_) return;
  try {
    meta::Connection reader = context_.database.open_reader();
    reader.interrupt_on(stopping_);
    reader.expect_intact();
  } catch (const std::system_error& error) {
    if (errno_of(error) != EUCLEAN) throw Error(errno_of(error), error.what());
    log::error("{}", error.what());
  }
  database_verified_ = true;
}

void Background::repair_if_due() {
  if (context_.config.read_only() || context_.history.halted()) return;
  const MaintenanceTurn turn(pool_.cluster(), MaintenanceTurn::Kind::kIfOurs);
  if (!turn) return;
  try {
    check_doubtful_nodes(context_, [this](std::uint64_t /*bytes*/) {
      if (must_stop()) throw Error(EINTR);
    });
  } catch (const Error& error) {
    if (is_interruption(error)) return;
    throw;
  }
  const auto wait = std::chrono::ceil<std::chrono::seconds>(context_.config->repair_after).count();
  const auto node_set = context_.nodes.node_set();
  for (const store::Node& node : node_set->nodes) {
    const std::int64_t lost_at = node.record.offline_since + wait + 1;
    if (!node.executor && lost_at > context_.clock.now()) run_at(schedule_.repair, lost_at);
  }

  if (context_.jobs.count(kRepairJob) > 0) return schedule_.repair.ring_within(1s);
  const std::int64_t backlog = repair_backlog(context_, OfflineGrace::kWaitForNodes);
  if (schedule_.repairs.start(backlog, context_.environment.monotonic())) {
    run_repair();
    schedule_.repairs.finish(repair_backlog(context_, OfflineGrace::kWaitForNodes),
                             context_.environment.monotonic());
  }
  if (backlog > 0)
    schedule_.repair.ring_within(schedule_.repairs.retry_at() - context_.environment.monotonic());
}

// A command's repair does the same work, and two at once would make the disks seek between them.
void Background::run_repair() {
  try {
    repair(context_, OfflineGrace::kWaitForNodes, [this](std::uint64_t /*bytes*/) {
      if (must_stop() || context_.jobs.count(kRepairJob) > 1) throw Error(EINTR);
    });
  } catch (const std::exception& error) {
    if (!is_interruption(error) && !must_stop()) throw;
    schedule_.repairs.note_change();
  }
}

void Background::wake_if_due(const ProgressFn& on_progress) {
  const std::optional<std::int64_t> due = wakings_.next();
  if (!due) return;
  if (*due > context_.clock.now()) return run_at(schedule_.long_jobs, due);
  wakings_.wake(on_progress);
  run_at(schedule_.long_jobs, wakings_.next());
}

void Background::gather_if_due(const ProgressFn& on_progress) {
  if (!gatherer_) {
    const store::Instant now = context_.environment.monotonic();
    if (now < gather_at_) return schedule_.long_jobs.ring_within(gather_at_ - now);
    gatherer_.emplace(context_, kGatherAfter);
    if (!gatherer_->may_find(kFewestToGather)) return gatherer_.reset();
  }
  // It runs for a second at a time, so that the other long jobs get their turn.
  Throttle throttle(pool_.fs());
  for (const auto until = Alarm::Clock::now() + 1s; gatherer_->step(on_progress);
       throttle.give_way()) {
    if (Alarm::Clock::now() >= until) return schedule_.long_jobs.ring_within(0s);
  }
  gather_at_ = context_.environment.monotonic() + kGatherAfter;
  if (gatherer_->met_recent_files()) schedule_.long_jobs.ring_within(kGatherAfter);
  gatherer_.reset();
}

void Background::scrub_if_due(const ProgressFn& on_progress) {
  const auto due = next_scrub(context_);
  if (!due || *due > context_.clock.now()) {
    scrub_.reset();
    return run_at(schedule_.long_jobs, due);
  }
  activity_ = "scrub";
  if (!scrub_) {
    scrub_.emplace(context_, Scrub::Kind::kScheduled);
    // The scrub wakes the main nodes anyway.
    wakings_.wake(on_progress);
  }
  // The scrub runs for a second at a time, so that the other long jobs get their turn.
  Throttle throttle(pool_.fs());
  schedule_.long_jobs.ring_within(0s);
  for (const auto until = Alarm::Clock::now() + 1s; Alarm::Clock::now() < until;
       throttle.give_way()) {
    if (!scrub_->step(on_progress)) return scrub_.reset();
  }
}

void Background::run_at(Alarm& alarm, std::optional<std::int64_t> unix_seconds) {
  if (!unix_seconds) return;
  // Timers stand still while the host is suspended, so no sleep is trusted for long.
  const std::chrono::seconds wait(
      std::min<std::int64_t>(*unix_seconds - context_.clock.now(), 3600));
  alarm.ring_within(wait);
}

}  // namespace drex::upkeep
