#include "fs/hosts/pool_locks.hpp"

#include <algorithm>

namespace drex::hosts {
namespace {

using meta::PoolLock;

/// Handing a lock on costs the coordinator a flush, so a busy writer keeps the database for a turn.
/// That is twice as long as it had to wait, and so grows only while the others are busy too.
constexpr std::chrono::milliseconds kShortestTurn{25};
constexpr std::chrono::milliseconds kLongestTurn{100};
/// A writer that has paused for this part of its turn is no longer busy.
constexpr int kPausesPerTurn = 10;
/// A host that dies with a lock holds up the others, so an idle one keeps none for longer.
constexpr std::chrono::seconds kKeptIdleFor{1};

}  // namespace

PoolLocks::Waiting::Waiting(PoolLocks& locks, PoolLock which) : locks_(locks), which_(which) {
  const Lock lock(locks_.mutex_);
  LockState& state = locks_.state_of(which_);
  if (++state.waiting == 1) state.asked_at = locks_.environment_.monotonic();
}

PoolLocks::Waiting::~Waiting() {
  const Lock lock(locks_.mutex_);
  --locks_.state_of(which_).waiting;
}

bool PoolLocks::holds(const HostList& list, PoolLock which) const {
  return list.holder(which) == lease_.id() && !state_of(which).handing_on && client_.connected() &&
         lease_.is_fresh();
}

bool PoolLocks::has_had_its_turn(const HostList& list, PoolLock which) const {
  const LockState& state = state_of(which);
  if (list.queue(which).size() < 2 || state.used_under != lease_.id()) return false;
  return which != PoolLock::kDatabase || environment_.monotonic() - state.first_used >= state.turn;
}

bool PoolLocks::try_enter(PoolLock which) {
  const Lock lock(mutex_);
  const std::shared_ptr<const HostList> list = client_.hosts();
  LockState& state = state_of(which);
  if (!holds(*list, which)) return false;
  const bool gives_way = has_had_its_turn(*list, which) || (state.resigning && state.waiting == 0);
  // A thread that is inside may be waiting for a mutex that this one holds. Only writers never are.
  if (gives_way && (state.inside.empty() || which == PoolLock::kDatabase)) return false;

  if (state.used_under != list->holder(which)) {
    state.used_under = list->holder(which);
    state.first_used = environment_.monotonic();
    state.turn = std::clamp<store::Instant::duration>(2 * (state.first_used - state.asked_at),
                                                      kShortestTurn, kLongestTurn);
    ++state.tenure;
  }
  state.resigning = false;
  state.inside.emplace(std::this_thread::get_id(), list->holder(which));
  return true;
}

void PoolLocks::leave(PoolLock which) noexcept {
  const Lock lock(mutex_);
  LockState& state = state_of(which);
  state.inside.erase(state.inside.find(std::this_thread::get_id()));
  state.last_used = environment_.monotonic();
}

std::optional<std::uint64_t> PoolLocks::tenure(PoolLock which) const {
  const Lock lock(mutex_);
  const LockState& state = state_of(which);
  if (!holds(*client_.hosts(), which) || state.used_under != lease_.id()) return std::nullopt;
  return state.tenure;
}

bool PoolLocks::should_leave(PoolLock which) const {
  const Lock lock(mutex_);
  const std::shared_ptr<const HostList> list = client_.hosts();
  return !holds(*list, which) || list->queue(which).size() > 1 || state_of(which).resigning;
}

bool PoolLocks::is_next(PoolLock which) const {
  const std::shared_ptr<const HostList> list = client_.hosts();
  return list->queue(which).size() > 1 && list->queue(which)[1] == lease_.id();
}

bool PoolLocks::are_awaited() const {
  const std::shared_ptr<const HostList> list = client_.hosts();
  return client_.connected() && std::ranges::any_of(list->queues, [&](const auto& queue) {
           return queue.size() > 1 && queue.front() == lease_.id();
         });
}

bool PoolLocks::is_outdated_thread() const {
  const Lock lock(mutex_);
  return std::ranges::any_of(states_, [&](const LockState& state) {
    const auto entered = state.inside.find(std::this_thread::get_id());
    return entered != state.inside.end() && client_.hosts()->find(entered->second) == nullptr;
  });
}

void PoolLocks::resign(PoolLock which) {
  const Lock lock(mutex_);
  state_of(which).resigning = client_.hosts()->holder(which) == lease_.id();
}

void PoolLocks::ask_for(PoolLock which) {
  hand_on(which);
  if (std::ranges::count(client_.hosts()->queue(which), lease_.id()) > 0) return;
  client_.change_hosts([&](HostList& list) { list.enqueue(which, lease_.id()); });
}

void PoolLocks::take_if_free(PoolLock which) {
  if (!client_.hosts()->queue(which).empty()) return;
  client_.change_hosts([&](HostList& list) {
    if (list.queue(which).empty()) list.enqueue(which, lease_.id());
  });
}

bool PoolLocks::is_due(const HostList& list, PoolLock which) const {
  const LockState& state = state_of(which);
  if (list.holder(which) != lease_.id() || state.handing_on || !state.inside.empty()) return false;
  if (has_had_its_turn(list, which)) return true;
  if (state.waiting > 0) return false;
  const auto idle = environment_.monotonic() - state.last_used;
  if (list.queue(which).size() > 1) return idle >= state.turn / kPausesPerTurn;
  return which == PoolLock::kMaintenance ? state.resigning : idle >= kKeptIdleFor;
}

void PoolLocks::hand_on() {
  for (std::size_t i = 0; i < meta::kPoolLocks; ++i) hand_on(static_cast<PoolLock>(i));
}

void PoolLocks::hand_on(PoolLock which) {
  Lock lock(mutex_);
  if (!is_due(*client_.hosts(), which)) return;
  LockState& state = state_of(which);
  const LeaseId lease = lease_.id();
  const bool wanted_again = state.waiting > 0;
  state.handing_on = true;
  state.resigning = false;
  state.used_under.reset();
  lock.unlock();

  std::exception_ptr failure;
  try {
    client_.change_hosts([&](HostList& list) {
      list.dequeue(which, lease);
      if (wanted_again) list.enqueue(which, lease);
    });
  } catch (const std::exception&) {
    failure = std::current_exception();
  }
  lock.lock();
  state.handing_on = false;
  lock.unlock();
  client_.announce_news();
  if (failure) std::rethrow_exception(failure);
}

}  // namespace drex::hosts
