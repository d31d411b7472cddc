#pragma once

#include "fs/hosts/pool_locks.hpp"
#include "meta/hosts/effects.hpp"

namespace drex::hosts {

/// Learns of the commits that other hosts have made.
class CommitListener {
 public:
  virtual ~CommitListener() = default;

  /// This is called within the transaction that has applied them, and must not block.
  /// `while_fenced` says that the others had gone on without this host, so they have not heeded its
  /// locks or its open files.
  virtual void applied(meta::ReadTxn& txn, const meta::Effects& effects, bool while_fenced) = 0;
};

/// Keeps this host's database in step with the coordinator's log: it applies the other hosts'
/// commits, and appends this one's. Thread-safe. Its calls make one attempt, and throw as
/// CoordinatorClient::call() does.
class SharedLog {
 public:
  /// The database is as of the entry with the number `applied`.
  SharedLog(CoordinatorClient& client, const Lease& lease, const PoolLocks& locks,
            const store::Environment& environment, meta::Database& database, std::int64_t applied);

  /// Tells the listener of all that is applied from now on, and of what was kept for it. While it
  /// is null, the effects are kept.
  void set_listener(CommitListener* listener);
  void drop_kept_effects();

  void catch_up();
  /// Returns whether no other host can have committed anything since the last catch_up().
  [[nodiscard]] bool is_current() const;
  /// Call this inside the lock on the database, before the transaction begins.
  void prepare_to_write();

  /// It changes only within a transaction, and after the listener has been told.
  [[nodiscard]] std::int64_t applied() const { return applied_; }
  /// Returns whether a commit is in doubt, which the next prepare_to_write() settles.
  [[nodiscard]] bool has_doubt() const { return has_doubt_; }

  /// Returns whether the last attempt to apply other hosts' commits has failed in the state_dir.
  [[nodiscard]] bool is_behind() const { return behind_; }

  // See meta::Peers.

  [[nodiscard]] std::optional<meta::Epoch> new_epoch();
  void commit(const meta::SharedCommit& commit, const std::function<void()>& commit_here);

 private:
  struct Doubt {
    LogEntry entry;
    meta::CommitInDoubt::SharedFate fate;
  };

  void apply(const std::vector<LogEntry>& entries, bool while_fenced);
  void settle_doubt(const std::vector<LogEntry>& entries);
  void send(const LogEntry& entry);
  [[noreturn]] void doubt(const LogEntry& entry, const std::string& why);

  CoordinatorClient& client_;
  const Lease& lease_;
  const PoolLocks& locks_;
  const store::Environment& environment_;
  meta::Database& database_;

  std::atomic<std::int64_t> applied_;
  std::atomic<bool> has_doubt_ = false;
  std::atomic<bool> behind_ = false;
  /// The database was up to date in this tenure of the lock on it, on this connection.
  std::atomic<std::uint64_t> current_tenure_ = 0;
  std::atomic<std::uint64_t> current_connection_ = 0;
  /// All that was committed before this lease began has been applied.
  std::atomic<LeaseId> settled_lease_{};

  // A transaction guards these.
  std::int64_t last_entry_;
  CommitListener* listener_ = nullptr;
  meta::Effects effects_;
  std::optional<Doubt> doubt_;
  /// This host has begun an epoch on the first connection, and has offered one on the second.
  std::uint64_t epoch_connection_ = 0;
  std::uint64_t offered_connection_ = 0;
};

}  // namespace drex::hosts
