#pragma once

#include <atomic>
#include <functional>
#include <mutex>
#include <string>

#include "meta/sqlite.hpp"
#include "meta/types.hpp"

namespace drex::meta {

/// The pool's metadata. Thread-safe: all access is through a Txn, one at a time.
///
/// Every transaction also stores its row changes in a journal, from which the change log on the
/// nodes is written. A commit survives the process; flush() makes it survive a power cut.
class Database {
 public:
  /// Creates the file if need be. Throws NewerSchema, or std::system_error.
  explicit Database(std::string path);

  [[nodiscard]] const std::string& path() const { return path_; }
  /// Of the last commit.
  [[nodiscard]] Sequence sequence() const { return sequence_; }
  /// Of the last commit that was more than bookkeeping; 0 if there was none since opening.
  [[nodiscard]] Sequence last_change() const { return last_change_; }

  /// Does not hold up transactions.
  void flush();

  /// Reads the whole file. Does not hold up transactions.
  [[nodiscard]] bool intact() const;

  /// `listener` is called within each Txn::commit(), and must not block.
  void on_commit(std::function<void()> listener);

 private:
  friend class Txn;

  std::string path_;
  std::mutex mutex_;
  std::string changes_;
  Connection connection_;
  std::function<void()> listener_;
  std::atomic<Sequence> sequence_ = 0;
  std::atomic<Sequence> last_change_ = 0;
  std::int64_t next_id_ = 0;
  std::int64_t reserved_ids_ = 0;
};

/// Sole access to the database until destroyed, which undoes whatever was not committed.
/// Never wait for a node while holding one.
class Txn {
 public:
  explicit Txn(Database& database);
  ~Txn();
  Txn(const Txn&) = delete;
  Txn& operator=(const Txn&) = delete;

  void commit();
  /// Commits without telling the listener: for bookkeeping that can wait for the next sync.
  void commit_quietly();

  /// A number that this pool has never used.
  template <typename Id>
  [[nodiscard]] Id new_id() {
    return static_cast<Id>(next_id());
  }
  /// Passes over the ids that lost transactions may have used.
  void skip_ids();

  template <typename... Values>
  [[nodiscard]] Rows query(const char* sql, const Values&... values) {
    return database_.connection_.query(sql, values...);
  }

  template <typename... Values>
  void change(const char* sql, const Values&... values) {
    begin();
    query(sql, values...).next();
  }

  /// By the last change().
  [[nodiscard]] int rows_changed() const;

 private:
  void begin();
  std::int64_t next_id();

  Database& database_;
  std::lock_guard<std::mutex> lock_;
  bool writing_ = false;
};

}  // namespace drex::meta
