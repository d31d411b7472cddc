#include "fs/upkeep/hosts/joining.hpp"

#include <fmt/format.h>

#include <filesystem>

#include "fs/config/coordinator_url.hpp"
#include "fs/hosts/coordination.hpp"
#include "fs/log.hpp"
#include "fs/store/history/upgrade.hpp"
#include "fs/upkeep/hosts/left_behind.hpp"
#include "fs/upkeep/hosts/rendezvous.hpp"
#include "fs/upkeep/pool.hpp"
#include "meta/hosts/mounts.hpp"
#include "meta/queries/settings.hpp"

namespace drex::upkeep {
namespace {

/// Returns the names of the other hosts that had the pool mounted, as far as the database knows.
std::vector<std::string> mounted_elsewhere(meta::Database& database, std::uint64_t host) {
  meta::ReadTxn txn(database);
  std::vector<std::string> names;
  for (const meta::MountRecord& mount : meta::list_mounts(txn)) {
    if (!mount.fenced && mount.host != host) names.push_back(mount.name);
  }
  return names;
}

/// Says whether a database is known to have all that the nodes have.
enum class Currency { kUnknown, kRecovered };

/// A coordinator that is empty or old may just be the wrong one, and knows nothing of the hosts
/// that use the right one. Starting it over would take the pool from them.
void expect_right_coordinator(const config::Config& config, Rendezvous& rendezvous,
                              meta::Database& database, Currency currency) {
  const auto others =
      mounted_elsewhere(database, describe_self(config, rendezvous.environment()).host);
  if (others.empty() || !rendezvous.lacks_synced_changes(database)) return;
  meta::ReadTxn txn(database);
  const std::string rest =
      currency == Currency::kRecovered
          ? fmt::format(" --history {}`", meta::history_id(meta::last_shipped(txn)))
          : "` and do as it says";
  throw Error(
      EBUSY,
      fmt::format("the coordinator {0} does not hold the pool as it is now. The pool was last "
                  "seen mounted through a coordinator on {1}. If that is another one, correct "
                  "`coordinator` in {2}. To start this one anew, first unmount the pool on "
                  "{1}, and then run `drexfs recover --config {2}{3}",
                  config::shown_coordinator(config.coordinator), fmt::join(others, ", "),
                  config.file, rest));
}

/// Returns whether a mount without a coordinator is running, or has crashed.
bool was_mounted_alone(meta::ReadTxn& txn) {
  return meta::number_setting(txn, meta::Setting::kMounted) == 1 &&
         std::ranges::all_of(meta::list_mounts(txn), &meta::MountRecord::fenced);
}

/// Records that the last mount from this state_dir has ended. Returns whether that was not known.
bool end_earlier_mount(meta::WriteTxn& txn, std::uint64_t host) {
  bool any = false;
  for (const meta::MountRecord& mount : meta::list_mounts(txn)) {
    if (mount.host != host) continue;
    meta::erase_mount(txn, mount.id);
    any = true;
  }
  return any;
}

JoinedPool open_alone(const config::Config& config, const store::Environment& environment,
                      const store::StateDir& state_dir, bool read_only, store::Wakeups& wakeups) {
  std::vector<std::string> others;
  std::optional<std::uint64_t> host;
  const auto look_for_others = [&](meta::Database& database) {
    if (meta::ReadTxn txn(database); meta::list_mounts(txn).empty()) return;
    host = describe_self(config, environment).host;
    others = mounted_elsewhere(database, *host);
  };
  std::optional<store::Opening> opening;
  try {
    opening = store::open_pool(config, environment, state_dir, read_only, wakeups, look_for_others);
  } catch (const Error& error) {
    if (others.empty() || errno_of(error) != EIO) throw;
    throw Error(EIO, fmt::format("{}. It was last shared with {} through a coordinator; to join "
                                 "them, put `coordinator` back in the config instead",
                                 error.what(), fmt::join(others, ", ")));
  }
  meta::Database& database = *opening->database;
  if (!others.empty()) {
    meta::ReadTxn txn(database);
    throw Error(
        EBUSY, fmt::format("the pool is mounted through a coordinator on {0}. Put `coordinator` in "
                           "{1}, or unmount it there first. If those hosts are gone for good, run "
                           "`drexfs recover --config {1} --history {2}`",
                           fmt::join(others, ", "), config.file,
                           meta::history_id(meta::last_shipped(txn))));
  }
  if (host && !read_only) {
    meta::WriteTxn txn(database);
    end_earlier_mount(txn, *host);
    txn.commit_quietly();
  }
  return {nullptr, environment, *std::move(opening)};
}

/// Has the nodes swept if this state_dir's last mount has crashed, or the last one that had no
/// coordinator.
void clean_up_after_crash(meta::Database& database, std::uint64_t host,
                          const std::string& state_dir_identity) {
  meta::WriteTxn txn(database);
  const bool was_alone = was_mounted_alone(txn);
  if (was_alone && meta::text_setting(txn, meta::Setting::kStateDir) != state_dir_identity) {
    meta::forget_id_ranges(txn);
  }
  if (!end_earlier_mount(txn, host) && !was_alone) return;
  log::info("the last mount did not end cleanly");
  meta::set_setting(txn, meta::Setting::kStateDir, state_dir_identity);
  for (meta::NodeRecord node : meta::list_nodes(txn)) {
    node.needs_sweep = true;
    meta::put_node(txn, node);
  }
  txn.commit_quietly();
}

JoinedPool open_with_others(const config::Config& config, const store::Environment& own_environment,
                            const store::StateDir& state_dir, bool read_only,
                            store::Wakeups& wakeups) {
  Rendezvous rendezvous(config, own_environment);
  const store::Environment& environment = rendezvous.environment();
  hosts::Member self = describe_self(config, environment);
  self.mount = meta::MountId{static_cast<std::int64_t>(environment.random() >> 1 | 1)};

  std::shared_ptr<hosts::Coordination> coordination;
  std::shared_ptr<OuterLock> shipping;
  const auto join = [&](meta::Database& database, const hosts::Attachment& attachment) {
    coordination = std::make_shared<hosts::Coordination>(attachment, environment, self, database);
    OuterLock& lock = coordination->lock(meta::PoolLock::kShipping);
    lock.enter();
    shipping.reset(&lock, [](OuterLock* held) { held->leave(); });
  };

  const std::optional<hosts::Attachment> to_follow = rendezvous.prepare_to_follow(state_dir);
  if (!to_follow && read_only) {
    throw Error(EROFS, "the coordinator does not hold this pool yet; mount it for writing first");
  }
  const auto on_found = [&](meta::Database& database) {
    if (to_follow) return join(database, *to_follow);
    expect_right_coordinator(config, rendezvous, database, Currency::kUnknown);
  };
  store::Opening opening =
      store::open_pool(config, environment, state_dir, read_only, wakeups, on_found);
  if (!to_follow) join(*opening.database, rendezvous.start_over(*opening.database));
  if (!read_only) {
    clean_up_after_crash(*opening.database, self.host,
                         environment.folder_identity(state_dir.path()));
  }
  // The store is about to read all its state from the database.
  coordination->log().drop_kept_effects();
  return {std::move(coordination), environment, std::move(opening), std::move(shipping)};
}

/// Brings the state_dir up to date with the coordinator, which may know more than the nodes.
/// Changes that only the state_dir has stop this, unless the user `has_chosen` a history.
void follow_if_possible(const config::Config& config, Rendezvous& rendezvous, bool has_chosen) {
  const store::StateDir state_dir(config.state_dir);
  try {
    if (const auto place = rendezvous.prepare_to_follow(state_dir)) {
      rendezvous.replay(*store::open_in_new_epoch(state_dir.database(), rendezvous.environment()),
                        *place);
    }
  } catch (const hosts::CoordinatorAway&) {
    throw;
  } catch (const ChangesLeftBehind&) {
    if (!has_chosen) throw;
  } catch (const BadInput&) {
    throw;
  } catch (const std::runtime_error& error) {
    log::info("the coordinator cannot help: {}", error.what());
  }
}

void expect_no_running_host(Rendezvous& rendezvous) {
  if (const auto host = rendezvous.find_running_host()) {
    throw Error(EBUSY, fmt::format("the host {} has the pool mounted, and nothing was changed; "
                                   "unmount it on all hosts first",
                                   *host));
  }
}

void expect_right_coordinator(const config::Config& config, Rendezvous& rendezvous,
                              Currency currency) {
  const store::StateDir state_dir(config.state_dir);
  if (!std::filesystem::exists(state_dir.database())) return;
  const auto database = store::open_in_new_epoch(state_dir.database(), rendezvous.environment());
  expect_right_coordinator(config, rendezvous, *database, currency);
}

void fence_all_mounts(meta::Database& database) {
  meta::WriteTxn txn(database);
  for (meta::MountRecord mount : meta::list_mounts(txn)) {
    if (!std::exchange(mount.fenced, true)) meta::put_mount(txn, mount);
  }
  txn.commit_quietly();
}

/// Returns whether the coordinator had to be rebuilt.
bool rebuild_coordinator(const config::Config& config, Rendezvous& rendezvous) {
  const store::StateDir state_dir(config.state_dir);
  const auto database = store::open_in_new_epoch(state_dir.database(), rendezvous.environment());
  if (rendezvous.ends_with(*database) || rendezvous.find_running_host()) return false;
  rendezvous.start_over(*database);
  return true;
}

/// The other hosts begin with what the nodes hold, so that must reach the start of the new log.
/// Returns a note for the user.
std::string bring_nodes_up_to_date(const config::Config& config,
                                   const store::Environment& environment) {
  {
    const store::StateDir state_dir(config.state_dir);
    const auto database = store::open_in_new_epoch(state_dir.database(), environment);
    // That mount may be running, and only a mount may take the pool from it.
    if (meta::ReadTxn txn(*database); was_mounted_alone(txn)) {
      return "the pool was last seen mounted without a coordinator. If it still is, unmount it and "
             "recover again. Mount it on this host before any other";
    }
  }
  try {
    Pool(config, environment).close();
  } catch (const std::runtime_error& error) {
    log::warn("{}", error.what());
    return "the coordinator was rebuilt; mount the pool on this host before any other";
  }
  return "the coordinator was rebuilt, and all hosts can mount again";
}

}  // namespace

JoinedPool join_pool(const config::Config& config, const store::Environment& environment,
                     const store::StateDir& state_dir, bool read_only, store::Wakeups& wakeups) {
  if (config.coordinator.empty()) {
    return open_alone(config, environment, state_dir, read_only, wakeups);
  }
  try {
    return open_with_others(config, environment, state_dir, read_only, wakeups);
  } catch (const meta::Malformed& error) {
    throw Error(EIO, fmt::format("{}. Unmount the pool on all hosts, and run `drexfs recover "
                                 "--config {}`",
                                 error.what(), config.file));
  }
}

Recovery recover_with_coordinator(const config::Config& config,
                                  const store::Environment& environment,
                                  const std::string& history) {
  if (config.coordinator.empty()) {
    Recovery recovery = recover(config, environment, history);
    if (!history.empty()) {
      const store::StateDir state_dir(config.state_dir);
      fence_all_mounts(*store::open_in_new_epoch(state_dir.database(), environment));
    }
    return recovery;
  }
  Rendezvous rendezvous(config, environment, history);
  follow_if_possible(config, rendezvous, !history.empty());
  // Joining the history that the other hosts are on takes nothing from them.
  const std::string choice = rendezvous.has_taken_chosen_history() ? "" : history;
  if (!choice.empty()) expect_no_running_host(rendezvous);
  Recovery recovery = recover(config, rendezvous.environment(), choice);
  recovery.rebuilt |= rendezvous.has_rebuilt();
  if (choice.empty()) expect_right_coordinator(config, rendezvous, Currency::kRecovered);
  if (rebuild_coordinator(config, rendezvous)) {
    recovery.notes.push_back(bring_nodes_up_to_date(config, environment));
  }
  return recovery;
}

void discard_with_coordinator(const config::Config& config, const store::Environment& environment,
                              const std::string& history) {
  if (config.coordinator.empty()) return discard_history(config, environment, history);
  Rendezvous rendezvous(config, environment);
  follow_if_possible(config, rendezvous, false);
  expect_right_coordinator(config, rendezvous, Currency::kUnknown);
  expect_no_running_host(rendezvous);
  discard_history(config, rendezvous.environment(), history);
  if (!rebuild_coordinator(config, rendezvous)) {
    throw Error(EBUSY, "another host has mounted the pool meanwhile, so the history is still kept");
  }
  log::info("{}", bring_nodes_up_to_date(config, environment));
}

}  // namespace drex::upkeep
