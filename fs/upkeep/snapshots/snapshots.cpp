#include "fs/upkeep/snapshots/snapshots.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <thread>

#include "fs/log.hpp"
#include "fs/text.hpp"
#include "fs/upkeep/durability/unsafe_files.hpp"
#include "fs/upkeep/snapshots/retention.hpp"
#include "fs/vfs/files/dirty_files.hpp"
#include "meta/queries/settings.hpp"
#include "meta/queries/tree.hpp"
#include "meta/snapshots/purge.hpp"

namespace drex::upkeep {
namespace {

/// A scheduled snapshot that has failed is tried again after so many seconds.
constexpr std::int64_t kSnapshotRetrySeconds = 30;

std::vector<meta::Snapshot> all_snapshots(meta::Database& database) {
  meta::ReadTxn txn(database);
  return meta::list_snapshots(txn);
}

meta::Snapshot snapshot_named(meta::Database& database, const std::string& name) {
  meta::ReadTxn txn(database);
  if (auto snapshot = meta::find_snapshot(txn, name)) return *std::move(snapshot);
  throw Error(ENOENT,
              fmt::format("there is no snapshot {}; see `drexfs snapshot list`", in_quotes(name)));
}

/// Returns a name in the form that Samba expects. If it is taken, a later second stands in.
std::string name_for_time(meta::ReadTxn& txn, std::time_t time) {
  for (;; ++time) {
    std::tm utc{};
    std::array<char, 64> name{};
    std::strftime(name.data(), name.size(), "@GMT-%Y.%m.%d-%H.%M.%S", ::gmtime_r(&time, &utc));
    if (!meta::find_snapshot(txn, name.data())) return name.data();
  }
}

void expect_room_for_name(meta::ReadTxn& txn, const std::string& directory,
                          const std::string& name) {
  if (meta::find_entry(txn, meta::kRoot, directory)) {
    throw Error(EEXIST, fmt::format("the pool's root has an entry {} of its own, where snapshots "
                                    "would be shown; set snapshot_dir in the config to another "
                                    "name and run `drexfs reload`, or rename that entry",
                                    in_quotes(directory)));
  }
  if (meta::find_snapshot(txn, name)) {
    throw Error(EEXIST, fmt::format("there is a snapshot {} already", in_quotes(name)));
  }
}

void commit_open_files(vfs::Filesystem& fs) {
  const UnsafeFiles unsafe{.unstored = vfs::commit_all_files(fs)};
  if (unsafe.empty()) return;
  throw Error(unsafe.unstored.front().error,
              "no snapshot was taken, because " + describe(fs.database, unsafe));
}

}  // namespace

meta::Snapshot Snapshots::create(const std::optional<std::string>& name,
                                 const store::ProgressFn& on_progress) {
  if (name) config::check_entry_name(*name);
  const Lock lock(changing_);
  return take({.name = name.value_or("")}, on_progress);
}

meta::Snapshot Snapshots::take(meta::Snapshot wanted, const store::ProgressFn& on_progress) {
  fs_.expect_room_to_grow();
  resume();
  {
    meta::ReadTxn txn(fs_.database);
    expect_room_for_name(txn, fs_.config->snapshot_dir, wanted.name);
  }
  // Most of the work is done before writers have to wait. Syncing also settles the commits that a
  // power cut has left in doubt.
  vfs::write_back_mappings(fs_);
  commit_open_files(fs_);
  sync_.sync_all_commits();

  meta::Snapshot snapshot = mark_instant(std::move(wanted));
  try {
    on_progress(0);
    await_ready(snapshot);
    sync_.ship();
  } catch (const std::exception&) {
    erase(snapshot);
    purge([](std::uint64_t /*bytes*/) {});
    throw;
  }
  announce(snapshot);
  log::info("took the snapshot {}", snapshot.name);
  snapshot.ready = true;
  return snapshot;
}

meta::Snapshot Snapshots::mark_instant(meta::Snapshot wanted) {
  const vfs::WriteGate::Closure closure(fs_.write_gate);
  commit_open_files(fs_);
  const std::string directory = fs_.config->snapshot_dir;
  meta::WriteTxn txn(fs_.database);
  wanted.created = wanted.scheduled = fs_.clock.now();
  if (wanted.name.empty()) wanted.name = name_for_time(txn, wanted.created);
  expect_room_for_name(txn, directory, wanted.name);
  meta::set_setting(txn, meta::Setting::kSnapshotDir, directory);
  meta::Snapshot snapshot = meta::add_snapshot(txn, std::move(wanted));
  txn.commit();
  return snapshot;
}

// A file that changes meanwhile hands its unsynced pieces to a frozen copy, which the round may
// have missed. That can happen only once for each file.
void Snapshots::await_ready(const meta::Snapshot& snapshot) {
  while (true) {
    sync_.sync_all_commits();
    UnsafeFiles unsafe;
    {
      meta::WriteTxn txn(fs_.database);
      unsafe.unsynced = meta::files_to_sync_for(txn, snapshot.id);
      if (unsafe.empty()) {
        meta::mark_ready(txn, snapshot.id);
        return txn.commit();
      }
    }
    try {
      sync_.make_durable(unsafe.unsynced.front());
    } catch (const Error& error) {
      throw Error(error.number(),
                  "no snapshot was taken, because " + describe(fs_.database, unsafe));
    }
  }
}

RestoreReport Snapshots::restore(const std::string& name, const std::vector<std::string>& paths,
                                 const store::ProgressFn& on_progress) {
  const Lock lock(changing_);
  fs_.expect_room_to_grow();
  const meta::Snapshot snapshot = snapshot_named(fs_.database, name);
  const std::vector<std::string> plain = vfs::restorable_paths(fs_, snapshot, paths);
  RestoreReport report{take({.taken_by = meta::TakenBy::kRestore}, on_progress)};
  try {
    report.counts = vfs::restore_snapshot(fs_, snapshot, report.present, plain, on_progress);
    sync_.ship();
  } catch (const std::system_error& error) {
    throw Error(errno_of(error),
                fmt::format("the restore did not finish: {}. Run it again; the snapshot {} has "
                            "the pool as it was before",
                            error.what(), in_quotes(report.present.name)));
  }
  log::info("restored {} from the snapshot {}", counted(report.counts.files_restored, "file"),
            name);
  return report;
}

void Snapshots::remove(const std::string& name) {
  const Lock lock(changing_);
  fs_.expect_writable();
  erase(snapshot_named(fs_.database, name));
  log::info("deleted the snapshot {}", name);
}

void Snapshots::erase(const meta::Snapshot& snapshot) {
  {
    meta::WriteTxn txn(fs_.database);
    meta::erase_snapshot(txn, snapshot.id);
    txn.commit();
  }
  announce(snapshot);
}

void Snapshots::announce(const meta::Snapshot& snapshot) {
  fs_.kernel_cache.entry_changed(meta::kSnapshotDir, snapshot.name);
  // Dropping the directory's own entry would also disturb the programs that are inside it, so that
  // is done only when it comes or goes.
  const auto is_other = [&](const meta::Snapshot& other) { return other.id != snapshot.id; };
  if (std::ranges::none_of(all_snapshots(fs_.database), is_other)) {
    fs_.kernel_cache.entry_changed(meta::kRoot, fs_.config->snapshot_dir);
  }
  fs_.kernel_cache.attributes_changed(meta::kSnapshotDir);
}

bool purge_some_snapshots(meta::Database& database) {
  meta::WriteTxn txn(database);
  const bool any = meta::purge_some(txn);
  txn.commit();
  return any;
}

void Snapshots::purge(const store::ProgressFn& on_progress) {
  while (purge_some_snapshots(fs_.database)) {
    on_progress(0);
    // The database's lock is not fair, so without a pause this thread could keep it to itself.
    if (fs_.environment.threads) std::this_thread::sleep_for(std::chrono::microseconds(200));
  }
}

std::optional<std::int64_t> Snapshots::follow_schedule(const store::ProgressFn& on_progress) {
  const Lock lock(changing_);
  fs_.expect_writable();
  if (fs_.database.peers() != nullptr) resume();
  const config::SnapshotSchedule schedule = fs_.config->snapshots;
  // The clock must be settled first, or the end of a jump could look like time that has passed.
  if (schedule.is_set()) fs_.nodes.review_clock(store::Clock::Review::kRoutine);
  const std::int64_t now = fs_.clock.now();
  take_scheduled(periods_due(schedule, all_snapshots(fs_.database), now), on_progress);
  if (fs_.clock.now_if_certain()) {
    for (const meta::Snapshot& old : surplus_snapshots(schedule, all_snapshots(fs_.database))) {
      erase(old);
      log::info("the schedule no longer keeps the snapshot {}", old.name);
    }
  }
  if (schedule_failure()) return now + kSnapshotRetrySeconds;
  return schedule.is_set() ? std::optional(next_period_start(now)) : std::nullopt;
}

void Snapshots::take_scheduled(unsigned periods, const store::ProgressFn& on_progress) {
  std::optional<std::string> failure;
  try {
    if (periods != 0) take({.taken_by = meta::TakenBy::kSchedule, .periods = periods}, on_progress);
  } catch (const std::system_error& error) {
    if (store::is_interruption(error)) throw;
    failure = error.what();
    if (failure != schedule_failure()) log::warn("a scheduled snapshot is overdue: {}", *failure);
  }
  const Lock lock(reports_mutex_);
  schedule_failure_ = std::move(failure);
}

std::optional<std::string> Snapshots::schedule_failure() const {
  const Lock lock(reports_mutex_);
  return schedule_failure_;
}

std::vector<meta::SnapshotUsage> Snapshots::recent_usage() {
  constexpr int kRestsPerWork = 20;
  const std::vector<meta::Snapshot> snapshots = all_snapshots(fs_.database);
  if (snapshots.empty()) return {};
  const store::Instant start = fs_.environment.monotonic();
  {
    const auto same = [](const auto& snapshot, const auto& u) {
      return snapshot.id == u.snapshot.id;
    };
    const Lock lock(reports_mutex_);
    if (start < usage_good_until_ && std::ranges::equal(snapshots, usage_, same)) return usage_;
  }
  std::vector<meta::SnapshotUsage> usage = meta::snapshot_usage(fs_.database);
  const store::Instant end = fs_.environment.monotonic();
  const Lock lock(reports_mutex_);
  usage_good_until_ = end + kRestsPerWork * (end - start);
  usage_ = usage;
  return usage;
}

void Snapshots::resume() {
  {
    meta::WriteTxn txn(fs_.database);
    if (!meta::erase_unready_snapshots(txn)) return;
    txn.commit();
  }
  log::info("a snapshot was interrupted before it was complete, and is given up");
  // Its frozen copies may refer to shards that never reached the disks.
  purge([](std::uint64_t /*bytes*/) {});
}

void Snapshots::follow_snapshot_dir() {
  const std::string wanted = fs_.config->snapshot_dir;
  std::optional<std::string> recorded;
  {
    meta::WriteTxn txn(fs_.database);
    recorded = meta::text_setting(txn, meta::Setting::kSnapshotDir);
    if (!recorded || recorded == wanted) return;
    meta::set_setting(txn, meta::Setting::kSnapshotDir, wanted);
    txn.commit();
  }
  fs_.kernel_cache.entry_changed(meta::kRoot, *recorded);
  fs_.kernel_cache.entry_changed(meta::kRoot, wanted);
}

}  // namespace drex::upkeep
