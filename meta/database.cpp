#include "meta/database.hpp"

#include <fcntl.h>
#include <sqlite3.h>
#include <unistd.h>

#include <system_error>

#include "meta/changes.hpp"
#include "meta/schema.hpp"
#include "meta/settings.hpp"

namespace drex::meta {
namespace {

constexpr std::int64_t kIdsPerReservation = 4096;
constexpr std::int64_t kIdsToSkip = 1 << 22;

}  // namespace

Database::Database(std::string path)
    : path_(std::move(path)), connection_(path_, Connection::Access::kWrite) {
  // Each commit writes whole pages, and most commits change a row in each of several.
  connection_.script(
      "PRAGMA page_size = 2048; PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;"
      "PRAGMA wal_autocheckpoint = 8192; PRAGMA journal_size_limit = 33554432;"
      "PRAGMA cache_size = -32768; PRAGMA temp_store = MEMORY; PRAGMA secure_delete = OFF");
  prepare_schema(connection_);
  record_changes(connection_, changes_);

  Txn txn(*this);
  sequence_ = *txn.query("SELECT max(sequence) FROM journal").first(column<Sequence>);
  next_id_ = number_setting(txn, Setting::kReservedIds).value_or(static_cast<int>(kRoot) + 1);
}

void Database::flush() {
  // A commit is in the write-ahead log, or else a checkpoint has synced it.
  const int log = ::open((path_ + "-wal").c_str(), O_RDONLY | O_CLOEXEC);
  const int error = log < 0 || ::fdatasync(log) != 0 ? errno : 0;
  if (log >= 0) ::close(log);
  if (error != 0) throw std::system_error(error, std::generic_category(), "cannot sync " + path_);
}

bool Database::intact() const {
  try {
    Connection reader(path_, Connection::Access::kRead);
    return reader.query("PRAGMA integrity_check(1)").first(column<std::string>) == "ok";
  } catch (const std::system_error& error) {
    if (error.code().value() != EUCLEAN) throw;
    return false;
  }
}

void Database::on_commit(std::function<void()> listener) {
  const std::lock_guard lock(mutex_);
  listener_ = std::move(listener);
}

Txn::Txn(Database& database) : database_(database), lock_(database.mutex_) {}

Txn::~Txn() {
  if (!writing_) return;
  // Fails, harmlessly, if an error has rolled the transaction back already.
  sqlite3_exec(database_.connection_.handle(), "ROLLBACK", nullptr, nullptr, nullptr);
  database_.changes_.clear();
  database_.reserved_ids_ = 0;
}

void Txn::begin() {
  if (writing_) return;
  query("BEGIN").next();
  writing_ = true;
}

void Txn::commit() {
  const Sequence before = database_.sequence_;
  commit_quietly();
  if (database_.sequence_ == before) return;
  database_.last_change_ = database_.sequence();
  if (database_.listener_) database_.listener_();
}

void Txn::commit_quietly() {
  if (!writing_) return;
  const bool logged = !database_.changes_.empty();
  if (logged) {
    change("INSERT INTO journal VALUES(?, ?)", database_.sequence() + 1, database_.changes_);
  }
  query("COMMIT").next();
  writing_ = false;
  database_.changes_.clear();
  if (logged) ++database_.sequence_;
}

std::int64_t Txn::next_id() {
  if (database_.next_id_ >= database_.reserved_ids_) {
    const std::int64_t reserved = database_.next_id_ + kIdsPerReservation;
    set_setting(*this, Setting::kReservedIds, reserved);
    database_.reserved_ids_ = reserved;
  }
  return database_.next_id_++;
}

int Txn::rows_changed() const {
  return sqlite3_changes(database_.connection_.handle());
}

void Txn::skip_ids() {
  database_.next_id_ += kIdsToSkip;
  next_id();
}

}  // namespace drex::meta
