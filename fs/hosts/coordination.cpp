#include "fs/hosts/coordination.hpp"

#include <algorithm>

#include "fs/log.hpp"
#include "meta/hosts/mounts.hpp"

namespace drex::hosts {
namespace {

using namespace std::chrono_literals;

/// A read waits this long for a coordinator that has just gone, which may only be restarting.
constexpr std::chrono::milliseconds kReadersPatience = 3s;
constexpr std::chrono::milliseconds kShortestPause = 5ms;
/// A host that is running may keep these locks for a whole checkpoint or restore.
constexpr std::chrono::milliseconds kLongJob = 30min;

const char* purpose_of(meta::PoolLock which) {
  constexpr std::array kPurposes = {"running a maintenance command", "busy with a snapshot",
                                    "moving or removing shards", "sending metadata to the nodes",
                                    "changing the pool"};
  return kPurposes.at(static_cast<std::size_t>(which));
}

}  // namespace

Coordination::Coordination(const Attachment& attachment, store::Environment environment,
                           const Member& self, meta::Database& database)
    : environment_(std::move(environment)),
      database_(database),
      client_(attachment, environment_),
      lease_(client_, environment_, self),
      locks_(client_, lease_, environment_),
      log_(client_, lease_, locks_, environment_, database, attachment.applied.number) {
  for (std::size_t i = 0; i < meta::kPoolLocks; ++i) {
    named_locks_.emplace_back(*this, static_cast<meta::PoolLock>(i));
  }
  try {
    if (environment_.threads) keeper_ = std::thread([this] { keep_lease(); });
    if (!retry(meta::Patience::kWait, longest_wait(), [] { return true; })) {
      throw Error(EBUSY,
                  "a copy of this machine has the pool mounted from a copy of this state_dir; give "
                  "each machine a name or a state_dir of its own");
    }
    database_.share(*this);
    Coordination::catch_up();
  } catch (const std::exception&) {
    stop();
    throw;
  }
}

Coordination::~Coordination() {
  stop();
}

void Coordination::stop() noexcept {
  stopping_ = true;
  try {
    // Leaving also wakes the thread that listens.
    if (client_.connected()) lease_.leave();
  } catch (const std::exception& error) {
    log::warn("the other hosts will wait for this one's host_timeout: {}", error.what());
  }
  if (keeper_.joinable()) keeper_.join();
}

std::chrono::milliseconds Coordination::longest_wait() const {
  std::chrono::milliseconds timeout = lease_.self().timeout;
  const std::shared_ptr<const HostList> list = client_.hosts();
  for (const Member& member : list->members) timeout = std::max(timeout, member.timeout);
  return 2 * timeout + 10s;
}

void Coordination::tick() {
  lease_.renew();
  locks_.hand_on();
}

void Coordination::keep_lease() {
  const std::chrono::milliseconds every = std::min(kLookEvery, lease_.self().timeout / 10);
  store::Instant next_look;
  for (bool woken = true; !stopping_; woken = client_.listen(locks_.are_awaited() ? 1ms : every)) {
    try {
      if (woken || environment_.monotonic() >= next_look) {
        next_look = environment_.monotonic() + every;
        lease_.renew();
      }
      locks_.hand_on();
    } catch (const std::exception&) {
      // The client has logged it, and `status` reports it.
    }
    if (woken) client_.announce_news();
  }
}

// What a thread has decided inside a lock is void once that lock was lost, even if the host has
// joined again since.
void Coordination::expect_locks_kept() const {
  if (locks_.is_outdated_thread()) throw Error(EIO, kFenced);
}

bool Coordination::rejoin() {
  if (rejoining_.exchange(true)) return false;
  const bool again = lease_.id() != LeaseId{};
  try {
    if (lease_.is_fenced() && lease_.join() && again) {
      log::warn(
          "this host was silent for its host_timeout and lost its locks; it has joined again");
    }
  } catch (const std::exception&) {
    rejoining_ = false;
    throw;
  }
  rejoining_ = false;
  return !lease_.is_fenced();
}

bool Coordination::retry(meta::Patience patience, std::chrono::milliseconds limit,
                         const std::function<bool()>& attempt) {
  const store::Instant start = environment_.monotonic();
  for (std::chrono::milliseconds pause = kShortestPause;;) {
    const std::uint64_t news = client_.news();
    const bool overdue = environment_.monotonic() - start >= limit;
    const bool gives_up =
        patience == meta::Patience::kNone || overdue || client_.away_for() >= lease_.self().timeout;
    // Another thread is trying to connect, and that may take seconds.
    if (gives_up && environment_.threads && client_.away_for() > 0s) {
      throw CoordinatorAway(client_.contact().why);
    }
    try {
      if (!lease_.is_fresh() || !client_.connected()) lease_.renew();
      if (lease_.is_fenced() && rejoin()) lease_.renew();
      expect_locks_kept();
      if (!lease_.is_fenced() && attempt()) return true;
      if (overdue) return false;
      if (!environment_.threads) tick();
    } catch (const CoordinatorAway&) {
      if (gives_up) throw;
    }
    client_.await_news(news, pause);
    pause = client_.news() != news ? kShortestPause : std::min(pause * 5 / 4, kLookEvery);
  }
}

OuterLock& Coordination::lock(meta::PoolLock which) {
  return named_locks_.at(static_cast<std::size_t>(which));
}

void Coordination::enter(meta::PoolLock which, meta::Patience patience) {
  const PoolLocks::Waiting waiting(locks_, which);
  const bool brief = which == meta::PoolLock::kDatabase || which == meta::PoolLock::kMaintenance;
  const bool entered = retry(patience, brief ? longest_wait() : kLongJob, [&] {
    if (try_enter(which)) return true;
    locks_.ask_for(which);
    if (try_enter(which)) return true;
    // What is applied while waiting does not take from this host's turn.
    if (locks_.is_next(which)) log_.catch_up();
    return try_enter(which);
  });
  if (entered) return;
  const std::shared_ptr<const HostList> list = client_.hosts();
  const Member* holder = list->find(list->holder(which));
  throw Error(
      which == meta::PoolLock::kMaintenance ? EBUSY : EIO,
      fmt::format("the host {} is {}, and has not finished in time; try again later",
                  holder != nullptr ? holder->name : "that has the lock", purpose_of(which)));
}

bool Coordination::try_enter(meta::PoolLock which) {
  if (!locks_.try_enter(which)) return false;
  try {
    if (which == meta::PoolLock::kDatabase) {
      log_.prepare_to_write();
    } else if (!log_.is_current()) {
      log_.catch_up();
    }
    if (lease_.is_fenced()) {
      locks_.leave(which);
      return false;
    }
    expect_locks_kept();
    if (which == meta::PoolLock::kShards) settle_shards();
  } catch (const std::exception&) {
    locks_.leave(which);
    throw;
  }
  return true;
}

void Coordination::settle_shards() {
  if (!client_.hosts()->shards_in_doubt) return;
  {
    meta::WriteTxn txn(database_);
    meta::bar_pending_deletes(txn);
    txn.commit_quietly();
  }
  client_.change_hosts([&](HostList& list) {
    if (list.holder(meta::PoolLock::kShards) == lease_.id()) list.shards_in_doubt = false;
  });
}

void Coordination::catch_up() {
  const bool done = retry(meta::Patience::kWait, longest_wait(), [&] {
    log_.catch_up();
    expect_locks_kept();
    return !lease_.is_fenced();
  });
  if (!done) throw Error(EIO, "this host has lost its locks, and cannot join the others again yet");
}

void Coordination::refresh() noexcept {
  while (!log_.is_current()) {
    if (environment_.threads && client_.away_for() >= kReadersPatience) return;
    const std::uint64_t news = client_.news();
    try {
      return log_.catch_up();
    } catch (const CoordinatorAway&) {
      if (client_.away_for() >= kReadersPatience) return;
    } catch (const std::exception&) {
      // The coordinator is lost or the state_dir is failing, and `status` reports either.
      return;
    }
    client_.await_news(news, 50ms);
  }
}

void Coordination::flush() {
  const bool done = retry(meta::Patience::kWait, longest_wait(), [&] {
    client_.call([](Coordinator& coordinator) { coordinator.flush(); });
    return true;
  });
  if (!done) throw Error(EIO, "this host has lost its locks, and cannot join the others again yet");
}

std::vector<meta::InodeId> Coordination::unused_elsewhere(std::vector<meta::InodeId> deleted,
                                                          std::chrono::milliseconds limit) {
  const std::int64_t needed = log_.applied();
  const auto has_answered = [&](const PeerState& peer) {
    return peer.report && peer.report->applied >= needed;
  };
  std::vector<PeerState> peers;
  bool asked = false;
  const bool answered = retry(meta::Patience::kWait, limit, [&] {
    lease_.renew();
    peers = lease_.peers();
    if (std::ranges::all_of(peers, has_answered)) return true;
    if (!std::exchange(asked, true)) {
      client_.call([](Coordinator& coordinator) { coordinator.wake_listeners(); });
    }
    return false;
  });
  if (!answered) return {};
  std::set<meta::InodeId> held;
  for (const PeerState& peer : peers)
    held.insert(peer.report->held.begin(), peer.report->held.end());
  std::erase_if(deleted, [&](meta::InodeId inode) { return held.contains(inode); });
  return deleted;
}

bool Coordination::is_reached_elsewhere(meta::NodeId node) const {
  return std::ranges::any_of(lease_.peers(), [&](const PeerState& peer) {
    return peer.report && std::ranges::count(peer.report->reached, node) > 0;
  });
}

}  // namespace drex::hosts
