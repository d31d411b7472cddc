#pragma once

#include <array>
#include <atomic>
#include <functional>
#include <optional>
#include <string>

#include "locks/mutex.hpp"
#include "meta/history/changes.hpp"
#include "meta/hosts/peers.hpp"
#include "meta/row_cache.hpp"
#include "meta/sql/table.hpp"
#include "meta/types.hpp"

namespace drex::meta {

/// Holds the pool's metadata. It is thread-safe, because all access is through a transaction.
/// Those run one at a time, except for a PeekTxn.
///
/// Every transaction also stores its row changes in a journal, from which the change log on the
/// nodes is written. A commit survives a crash of the process, and flush() makes it survive a power
/// cut.
class Database {
 public:
  /// Creates the file if need be. The first change that is committed begins `epoch`, which must be
  /// new to the database. Throws NewerSchema, or std::system_error.
  /// `on_commit` is called within each WriteTxn::commit(), and must not block.
  Database(std::string path, Epoch epoch, std::function<void()> on_commit = {});

  [[nodiscard]] const std::string& path() const { return path_; }
  /// Returns the epoch of this process, even if it has committed nothing yet. If the database is
  /// shared, that is the last epoch which any host has begun.
  [[nodiscard]] EpochId epoch() const { return current_epoch_; }
  /// Returns the number of the last transaction that was committed.
  [[nodiscard]] Sequence sequence() const { return sequence_; }

  /// From now on, every commit goes through `peers`, which must outlive all transactions. Call it
  /// before any other thread uses the database.
  void share(Peers& peers);
  /// Returns null unless the database is shared.
  [[nodiscard]] Peers* peers() const { return peers_; }
  /// Returns what makes a Mutex exclude the other hosts too, or null if there can be none.
  [[nodiscard]] OuterLock* pool_lock(PoolLock which) const {
    return peers_ != nullptr ? &peers_->lock(which) : nullptr;
  }
  /// Applies all that other hosts have committed, if there can be any. See Peers.
  void catch_up() const {
    if (peers_ != nullptr) peers_->catch_up();
  }

  /// Syncs all commits so far to the disk, and to the coordinator's, without holding up
  /// transactions.
  void flush();

  /// Reads the whole file to check it, without holding up transactions.
  [[nodiscard]] bool intact() const;
  /// Returns whether anything has found the file corrupt since it was opened.
  [[nodiscard]] bool corrupt() const { return *corrupt_; }
  /// Opens a second connection, for a long read that must not hold up transactions.
  [[nodiscard]] Connection open_reader() const;

 private:
  friend class ReadTxn;
  friend class WriteTxn;
  friend class PeekTxn;
  friend class ReplayTxn;

  struct SpareConnection {
    Mutex mutex{LockRank::kSpareConnection};
    std::optional<Connection> connection;
    RowCache cache;
  };

  void fold_log();
  void start_tallies();
  void undo();

  const std::string path_;
  const Epoch epoch_;
  std::atomic<EpochId> current_epoch_;
  Peers* peers_ = nullptr;
  const std::function<void()> on_commit_;
  const CorruptionFlag corrupt_ = std::make_shared<std::atomic<bool>>();
  /// A transaction holds this, and it guards all the members below.
  Mutex mutex_{LockRank::kDatabase};
  std::string changes_;
  RowCache cache_;
  ChangeRecorder recorder_{changes_, cache_};
  Connection connection_;
  std::atomic<Sequence> sequence_ = 0;
  std::uint64_t digest_ = 0;
  bool epoch_begun_ = false;
  bool keeps_tallies_ = false;
  std::int64_t next_id_ = 0;
  std::int64_t reserved_ids_ = 0;
  /// These have locks of their own. They come last, because only the last connection to close folds
  /// the write-ahead log into the file, and they cannot.
  std::array<SpareConnection, 8> spares_;
};

/// Gives sole access to the database, for reading, until it is destroyed. Never wait for a node
/// while holding one.
class ReadTxn {
 public:
  explicit ReadTxn(Database& database) : ReadTxn(database, MovableLock(database.mutex_)) {}
  ReadTxn(const ReadTxn&) = delete;
  ReadTxn& operator=(const ReadTxn&) = delete;

  template <typename... Values>
  [[nodiscard]] Rows query(Sql sql, const Values&... values) {
    return connection_->query(sql, values...);
  }

  /// Selects whole rows of the table that tables.hpp gives for `Row`. `clause` is what follows the
  /// table's name, and must be a literal.
  template <typename Row, typename... Values>
  [[nodiscard]] Selection<Row> select(const char* clause, const Values&... values) {
    return meta::select<Row>(*connection_, clause, values...);
  }

  [[nodiscard]] RowCache& cache() { return *cache_; }
  /// Returns this process's mount, or 0 unless the database is shared.
  [[nodiscard]] MountId mount() const {
    return database_.peers_ != nullptr ? database_.peers_->mount() : MountId{};
  }

 private:
  friend class WriteTxn;
  friend class PeekTxn;
  friend class ReplayTxn;

  ReadTxn(Database& database, MovableLock lock)
      : database_(database),
        lock_(std::move(lock)),
        connection_(&database.connection_),
        cache_(&database.cache_) {}

  Database& database_;
  MovableLock lock_;
  Connection* connection_;
  RowCache* cache_;
};

/// Reads what is committed without waiting for other transactions: if one is running, it uses a
/// spare connection. It therefore keeps nothing from changing meanwhile, guards nothing in memory,
/// and has no tallies.
class PeekTxn : public ReadTxn {
 public:
  explicit PeekTxn(Database& database);
  ~PeekTxn();
};

/// Applies the commits of other hosts to a shared database.
class ReplayTxn : public ReadTxn {
 public:
  explicit ReplayTxn(Database& database);
  ~ReplayTxn();

  /// Throws Malformed unless the commit follows from the last one. After any error the transaction
  /// is of no further use.
  void apply(const SharedCommit& commit);
  /// Makes all that was applied take effect together. Without this, none of it does.
  void commit();
  /// Returns a commit that changes nothing, and so only says how far the database has got.
  [[nodiscard]] SharedCommit empty_commit() const;

 private:
  /// This says how far the commits have got that were applied and not committed yet.
  std::optional<SharedCommit> reached_;
};

/// Keeps the other hosts from writing, if there can be any. It is taken before the database's own
/// lock, so that reads go on while it is waited for.
class WritersTurn {
 public:
  WritersTurn(Peers* peers, Patience patience) : peers_(peers) {
    if (peers_ != nullptr) peers_->begin_write(patience);
  }
  ~WritersTurn() {
    if (peers_ != nullptr) peers_->end_write();
  }
  WritersTurn(const WritersTurn&) = delete;
  WritersTurn& operator=(const WritersTurn&) = delete;

 private:
  Peers* const peers_;
};

/// A WriteTxn may also change the database. Destroying it undoes what was not committed. If the
/// database is shared, it sees all that any host has committed.
class WriteTxn : private WritersTurn, public ReadTxn {
 public:
  explicit WriteTxn(Database& database, Patience patience = Patience::kWait);
  ~WriteTxn();

  /// If the database is shared, this may throw CommitInDoubt.
  void commit();
  /// Commits without calling `on_commit`. Use it for bookkeeping that can wait for the next sync.
  void commit_quietly();

  /// Returns a number that this pool has never used.
  template <typename Id>
  [[nodiscard]] Id new_id() {
    return static_cast<Id>(next_id());
  }
  /// Passes over the ids that lost transactions may have used.
  void skip_ids();

  /// An error ends the whole transaction. Frequent statements therefore say OR FAIL, which spares
  /// SQLite a copy of each page for undoing the statement alone.
  template <typename... Values>
  void change(Sql sql, const Values&... values) {
    begin();
    query(sql, values...).next();
  }

  /// Adds a row whose key is new.
  template <typename Row>
  void insert(const Row& row) {
    begin();
    write_row(query(table_of<Row>().insert_row.c_str()), row);
  }

  /// Adds a row, in place of any with the same key.
  template <typename Row>
  void put(const Row& row) {
    begin();
    write_row(query(table_of<Row>().put_row.c_str()), row);
  }

  /// Returns how many rows the last change() affected.
  [[nodiscard]] int rows_changed() const;

 private:
  void begin();
  [[nodiscard]] std::optional<Epoch> epoch_to_begin() const;
  void finish(bool bookkeeping);
  std::int64_t next_id();

  bool writing_ = false;
};

}  // namespace drex::meta
