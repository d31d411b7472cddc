#include "fs/upkeep/hosts/rendezvous.hpp"

#include <filesystem>
#include <ranges>

#include "fs/config/coordinator_url.hpp"
#include "fs/config/key.hpp"
#include "fs/config/values.hpp"
#include "fs/hosts/lease.hpp"
#include "fs/hosts/postgres/postgres.hpp"
#include "fs/log.hpp"
#include "fs/scratch_folder.hpp"
#include "fs/store/history/standing.hpp"
#include "fs/store/history/upgrade.hpp"
#include "fs/store/pool/opening.hpp"
#include "fs/upkeep/hosts/left_behind.hpp"
#include "fs/upkeep/recovery/archive.hpp"
#include "fs/vfs/tree/processes.hpp"
#include "meta/history/format_1.hpp"

namespace drex::upkeep {
namespace {

constexpr int kEntriesPerReplay = 1024;
/// A running host may prune the records while they are read, or not have sent the first yet.
constexpr int kBuildAttempts = 3;

std::shared_ptr<hosts::Coordinator> open_coordinator(const config::Config& config,
                                                     const store::Environment& environment) {
  if (environment.open_coordinator) return environment.open_coordinator();
  const auto patience = std::clamp<std::chrono::milliseconds>(
      config.host_timeout / 3, std::chrono::seconds(2), std::chrono::seconds(30));
  return hosts::open_postgres(config.coordinator, patience);
}

}  // namespace

hosts::Member describe_self(const config::Config& config, const store::Environment& environment) {
  const std::string place = environment.host + '\0' + environment.folder_identity(config.state_dir);
  return {.host = meta::chain_digest(0, place),
          .boot = vfs::boot_id(),
          .name = environment.host,
          .timeout = config.host_timeout};
}

/// Describes the database in a state_dir.
struct Rendezvous::Replica {
  meta::Lineage lineage;
};

template <typename Call>
auto Rendezvous::ask(Call call) {
  try {
    return call(*coordinator_);
  } catch (const hosts::CoordinatorAway& away) {
    throw hosts::CoordinatorAway(fmt::format("the coordinator {} is away: {}", name_, away.what()));
  }
}

Rendezvous::Rendezvous(const config::Config& config, const store::Environment& environment,
                       const std::string& history)
    : config_(config),
      name_(config::shown_coordinator(config.coordinator)),
      chosen_(meta::parse_history_id(history)),
      environment_(environment),
      coordinator_(open_coordinator(config, environment)) {
  ask([](hosts::Coordinator& coordinator) { coordinator.connect(); });
  look();
  clock_ = std::make_shared<hosts::SharedClock>(environment, overview_.now);
  environment_.now = [clock = clock_] { return clock->now(); };
}

void Rendezvous::look() {
  overview_ = ask([](auto& coordinator) { return coordinator.look({.heartbeats = true}); });
  list_.reset();
  codec::PoolId pool{};
  if (!config::from_hex(overview_.pool, pool)) return;
  envelope_.emplace(codec::Sealer(pool, config::read_key(config_)));
  try {
    list_ = envelope_->open_hosts(overview_.hosts.value);
  } catch (const meta::Malformed&) {
    // is_unreadable() tells of it.
  }
}

void Rendezvous::expect_same_pool(const codec::PoolId& pool) const {
  if (overview_.pool.empty() || overview_.pool == config::to_hex(pool)) return;
  throw BadInput(
      fmt::format("{}: the coordinator {} holds another pool; give each pool a database of its own",
                  config_.file, name_));
}

hosts::Attachment Rendezvous::attachment_at(hosts::LogEntry entry) const {
  return {coordinator_, name_, clock_, *envelope_, list_->log_id, std::move(entry)};
}

std::optional<hosts::LogEntry> Rendezvous::entry_at(const meta::Position& position) {
  auto entry =
      ask([&](auto& coordinator) { return coordinator.first_entry_at(position.sequence); });
  if (entry && envelope_->open(list_->log_id, *entry).position != position) entry.reset();
  return entry;
}

/// Returns the position of the first entry that the log still has after so many.
meta::Position Rendezvous::position_after(std::int64_t entries) {
  const auto found = ask([&](auto& coordinator) { return coordinator.look({entries, 1}); }).entries;
  if (found.empty()) throw meta::Malformed("the coordinator's log is empty");
  return envelope_->open(list_->log_id, found[0]).position;
}

std::optional<Rendezvous::Replica> Rendezvous::examine(const std::string& path) const {
  try {
    if (!std::filesystem::exists(path) || meta::format_1::is_database(path)) return std::nullopt;
    const auto database = store::open_in_new_epoch(path, environment_);
    const auto identity = store::read_identity(*database);
    if (!identity) return std::nullopt;
    expect_same_pool(identity->pool);
    meta::ReadTxn txn(*database);
    return Replica{meta::lineage_of(txn)};
  } catch (const std::system_error& error) {
    if (errno_of(error) != EUCLEAN) throw;
    return std::nullopt;
  }
}

std::optional<hosts::Attachment> Rendezvous::prepare_to_follow(const store::StateDir& state_dir) {
  if (overview_.pool.empty()) return std::nullopt;
  const std::optional<Replica> own = examine(state_dir.database());
  if (is_unreadable()) {
    // This says so if it is the key that is wrong.
    expect_same_pool(Archive(config_, environment_, store::Claim::kNo).sealer.pool());
    throw Error(EIO,
                fmt::format("what the coordinator {} holds is damaged, or from another version "
                            "of drexfs. Unmount the pool on all hosts, and run `drexfs recover "
                            "--config {}`",
                            name_, config_.file));
  }
  if (own) {
    if (auto entry = entry_at(own->lineage.last())) return attachment_at(*std::move(entry));
    // The pool has gone on without the coordinator, or that was restored from a backup.
    if (own->lineage.contains(position_after(overview_.last_entry - 1)) && !find_running_host()) {
      return std::nullopt;
    }
  }
  for (int attempt = 1; attempt <= kBuildAttempts; ++attempt) {
    if (auto entry = build_from_nodes(state_dir, own)) return attachment_at(*std::move(entry));
    if (!find_running_host()) {
      if (own && own->lineage.last().sequence >= position_after(0).sequence) return std::nullopt;
      break;
    }
  }
  throw Error(EIO, fmt::format("the coordinator {} does not fit the nodes that answer. If it was "
                               "restored from a backup, unmount the pool on all hosts and run "
                               "`drexfs recover --config {}`; otherwise bring the nodes back",
                               name_, config_.file));
}

std::optional<hosts::LogEntry> Rendezvous::build_from_nodes(const store::StateDir& state_dir,
                                                            const std::optional<Replica>& old) {
  Archive archive(config_, environment_, store::Claim::kNo);
  expect_same_pool(archive.sealer.pool());
  const ScratchFolder scratch(state_dir.path() + "/joining");
  const std::string path = store::StateDir::database_in(scratch.path());
  const std::vector<meta::Position> positions = archive.positions();
  const meta::Sequence oldest = position_after(0).sequence;
  std::optional<hosts::LogEntry> entry;
  for (const meta::Position& position : std::views::reverse(positions)) {
    if (position.sequence < oldest || !entry_at(position)) continue;
    if (const auto restored = archive.restore(position, path)) entry = entry_at(restored->position);
    break;
  }
  if (!entry) return std::nullopt;

  meta::Lineage lineage;
  {
    const auto database = store::open_in_new_epoch(path, environment_);
    replay(*database, attachment_at(*entry));
    meta::ReadTxn txn(*database);
    if (store::Comparison(txn, archive.probes).foreign) return std::nullopt;
    lineage = meta::lineage_of(txn);
  }
  const bool keeps_old = !old || !lineage.contains(old->lineage.last());
  took_chosen_ = old && chosen_ && lineage.contains(*chosen_) && !old->lineage.contains(*chosen_);
  if (old && keeps_old && !took_chosen_) {
    expect_nothing_left_behind(
        config_, *store::open_in_new_epoch(state_dir.database(), environment_), lineage, oldest);
  }
  rebuilt_ = true;
  const std::string kept = store::replace_database(state_dir, path, environment_.now().seconds);
  if (keeps_old && std::filesystem::exists(kept)) {
    log::warn("the state_dir did not fit the coordinator's log; its database is kept as {}", kept);
  } else {
    for (const char* suffix : {"", "-wal"}) std::filesystem::remove(kept + suffix);
  }
  return entry_at(lineage.last());
}

void Rendezvous::replay(meta::Database& database, const hosts::Attachment& from) {
  std::optional<std::int64_t> goal;
  for (std::int64_t after = from.applied.number; !goal || after < *goal;) {
    const hosts::Overview news = ask([&](auto& coordinator) {
      return coordinator.look({after, kEntriesPerReplay});
    });
    if (news.entries.empty()) return;
    goal = goal.value_or(news.last_entry);
    meta::ReplayTxn txn(database);
    for (const hosts::LogEntry& entry : news.entries)
      txn.apply(from.envelope.open(from.log_id, entry));
    txn.commit();
    after = news.entries.back().number;
  }
}

/// Returns nothing if there was no log that could be read, or it has been started over since.
std::optional<meta::Position> Rendezvous::end_of_log() {
  if (!list_) return std::nullopt;
  try {
    return position_after(ask([](auto& coordinator) { return coordinator.look({}); }).last_entry -
                          1);
  } catch (const meta::Malformed&) {
    return std::nullopt;
  }
}

bool Rendezvous::ends_with(meta::Database& database) {
  look();
  const meta::Position last = meta::ReplayTxn(database).empty_commit().position;
  return end_of_log() == last;
}

bool Rendezvous::lacks_synced_changes(meta::Database& database) {
  meta::Sequence synced = 0;
  {
    meta::ReadTxn txn(database);
    synced = meta::last_shipped(txn).sequence;
  }
  const std::optional<meta::Position> end = end_of_log();
  return !end || end->sequence < synced;
}

std::optional<std::string> Rendezvous::find_running_host() {
  const hosts::Member self = describe_self(config_, environment_);
  const auto heartbeat_of = [](const hosts::Overview& overview, const hosts::Member& member) {
    const auto found =
        std::ranges::find(overview.heartbeats, member.mount, &hosts::Heartbeat::mount);
    return found != overview.heartbeats.end() ? *found : hosts::Heartbeat();
  };
  look();
  const hosts::Overview first = overview_;
  bool announced = false;
  for (const store::Instant start = environment_.monotonic(); list_; look()) {
    bool undecided = false;
    for (const hosts::Member& member : list_->members) {
      if (member.host == self.host && member.boot == self.boot) continue;
      const hosts::Heartbeat before = heartbeat_of(first, member);
      if (heartbeat_of(overview_, member).report != before.report) return member.name;
      undecided |= environment_.monotonic() - start <
                   member.timeout - hosts::credited_silence(member, before);
    }
    if (!undecided) break;
    if (environment_.monotonic() - start > std::chrono::seconds(2) &&
        !std::exchange(announced, true)) {
      log::warn("waiting up to the host_timeout, to be sure that no other host is running");
    }
    coordinator_->listen(std::chrono::milliseconds(100));
  }
  return std::nullopt;
}

hosts::Attachment Rendezvous::start_over(meta::Database& database) {
  const store::Identity identity = store::read_identity(database).value();
  expect_same_pool(identity.pool);
  envelope_.emplace(store::sealer_for(config_, identity.pool, identity.key_check));
  list_ = hosts::HostList{.log_id = environment_.random()};
  // The log must not begin with a state that a power cut could take from the state_dir.
  database.flush();
  const hosts::LogEntry first =
      envelope_->seal(list_->log_id, 1, meta::ReplayTxn(database).empty_commit());
  const hosts::Versioned hosts{environment_.random() >> 1 | 1, envelope_->seal(*list_)};
  if (!ask([&](auto& coordinator) {
        return coordinator.start_over(overview_.hosts.version, config::to_hex(identity.pool), hosts,
                                      first);
      })) {
    throw Error(
        EBUSY,
        fmt::format("another host has just begun to use the coordinator {}; try again", name_));
  }
  log::info("the coordinator {} now holds the pool", name_);
  return attachment_at(first);
}

}  // namespace drex::upkeep
