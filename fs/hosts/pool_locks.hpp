#pragma once

#include <array>
#include <map>
#include <thread>

#include "fs/hosts/lease.hpp"

namespace drex::hosts {

/// Takes the pool's locks for this host, and hands them on. Thread-safe.
///
/// A host keeps a lock after using it, so that the next use costs nothing. It hands the lock on
/// when another host waits for it, or when it has been idle for a while. Any number of this host's
/// threads may be inside a lock at once; their own mutexes keep them apart.
class PoolLocks {
 public:
  /// While this lives, a lock that is granted is not handed on before it has been entered.
  class Waiting {
   public:
    Waiting(PoolLocks& locks, meta::PoolLock which);
    ~Waiting();
    Waiting(const Waiting&) = delete;
    Waiting& operator=(const Waiting&) = delete;

   private:
    PoolLocks& locks_;
    const meta::PoolLock which_;
  };

  PoolLocks(CoordinatorClient& client, const Lease& lease, const store::Environment& environment)
      : client_(client), lease_(lease), environment_(environment) {}

  // These never wait for the coordinator.

  /// Succeeds if this host holds the lock, and it is not another's turn.
  [[nodiscard]] bool try_enter(meta::PoolLock which);
  void leave(meta::PoolLock which) noexcept;
  /// Returns a number that changes whenever another host may have held the lock, or nothing unless
  /// this host is sure to hold it now.
  [[nodiscard]] std::optional<std::uint64_t> tenure(meta::PoolLock which) const;
  /// Returns whether whoever is inside the lock should leave it soon.
  [[nodiscard]] bool should_leave(meta::PoolLock which) const;
  /// Returns whether this host is the first of those that wait for the lock.
  [[nodiscard]] bool is_next(meta::PoolLock which) const;
  /// Returns whether this host holds a lock that another is waiting for.
  [[nodiscard]] bool are_awaited() const;
  /// Returns whether this thread is inside a lock that the host has lost since.
  [[nodiscard]] bool is_outdated_thread() const;
  /// Hands the lock on as soon as nobody is inside, even if no other host has asked for it.
  void resign(meta::PoolLock which);

  // These throw as CoordinatorClient::call() does.

  /// Joins the lock's queue.
  void ask_for(meta::PoolLock which);
  void take_if_free(meta::PoolLock which);
  /// Hands on the locks that are due.
  void hand_on();

 private:
  struct LockState {
    /// Each thread has entered under this lease.
    std::multimap<std::thread::id, LeaseId> inside;
    int waiting = 0;
    /// The lock has been entered since it was granted, under this lease.
    std::optional<LeaseId> used_under;
    store::Instant asked_at;
    store::Instant first_used;
    store::Instant::duration turn{};
    store::Instant last_used;
    std::uint64_t tenure = 0;
    bool resigning = false;
    bool handing_on = false;
  };

  [[nodiscard]] LockState& state_of(meta::PoolLock which) REQUIRES(mutex_) {
    return states_.at(static_cast<std::size_t>(which));
  }
  [[nodiscard]] const LockState& state_of(meta::PoolLock which) const REQUIRES(mutex_) {
    return states_.at(static_cast<std::size_t>(which));
  }
  [[nodiscard]] bool holds(const HostList& list, meta::PoolLock which) const REQUIRES(mutex_);
  [[nodiscard]] bool has_had_its_turn(const HostList& list, meta::PoolLock which) const
      REQUIRES(mutex_);
  [[nodiscard]] bool is_due(const HostList& list, meta::PoolLock which) const REQUIRES(mutex_);
  void hand_on(meta::PoolLock which);

  CoordinatorClient& client_;
  const Lease& lease_;
  const store::Environment& environment_;

  mutable Mutex mutex_{LockRank::kPoolLocks};
  std::array<LockState, meta::kPoolLocks> states_ GUARDED_BY(mutex_);
};

}  // namespace drex::hosts
