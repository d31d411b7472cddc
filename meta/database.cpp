#include "meta/database.hpp"

#include <fcntl.h>
#include <sqlite3.h>
#include <unistd.h>

#include <algorithm>
#include <system_error>

#include "meta/history/changes.hpp"
#include "meta/queries/settings.hpp"
#include "meta/queries/tallies.hpp"
#include "meta/schema.hpp"
#include "meta/sql/packing.hpp"
#include "meta/tables.hpp"

namespace drex::meta {
namespace {

constexpr std::int64_t kIdsPerReservation = 4096;
constexpr std::int64_t kIdsToSkip = 1 << 22;
constexpr int kMostLogPages = 8192;

}  // namespace

Database::Database(std::string path, Epoch epoch, std::function<void()> on_commit)
    : path_(std::move(path)),
      epoch_(std::move(epoch)),
      current_epoch_(epoch_.id),
      on_commit_(std::move(on_commit)),
      connection_(path_, Connection::Access::kWrite, Connection::Pages::kChecksummed, corrupt_) {
  // Each commit copies the pages of the tallies that it changes, so those are small.
  connection_.script(
      "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;"
      "PRAGMA journal_size_limit = 33554432;"
      "PRAGMA cache_size = -32768; PRAGMA temp_store = MEMORY; PRAGMA secure_delete = OFF;"
      "PRAGMA temp.page_size = 512");
  if (schema_version(connection_) == 0) create_schema(connection_);
  create_tallies(connection_);
  record_changes(connection_, recorder_);
  sqlite3_wal_hook(
      connection_.handle(),
      [](void* self, sqlite3* /*handle*/, const char* /*name*/, int pages) {
        if (pages >= kMostLogPages) static_cast<Database*>(self)->fold_log();
        return SQLITE_OK;
      },
      this);

  ReadTxn txn(*this);
  const JournalRow last = txn.select<JournalRow>("ORDER BY sequence DESC").next().value();
  sequence_ = last.position.sequence;
  digest_ = last.digest;
  next_id_ = number_setting(txn, Setting::kReservedIds).value_or(static_cast<int>(kRoot) + 1);
}

void Database::share(Peers& peers) {
  ReadTxn txn(*this);
  peers_ = &peers;
  recorder_.for_other_hosts = true;
  current_epoch_ = txn.select<JournalRow>("ORDER BY sequence DESC").next().value().position.epoch;
}

void Database::start_tallies() {
  if (keeps_tallies_) return;
  keep_tallies_current(connection_);
  keeps_tallies_ = true;
}

void Database::undo() {
  connection_.roll_back();
  recorder_.clear();
  reserved_ids_ = 0;
  cache_.clear();
}

void Database::flush() {
  if (peers_ != nullptr) peers_->flush();
  // A commit is either in the write-ahead log, or SQLite has copied it to the database and synced
  // that.
  const int log = ::open((path_ + "-wal").c_str(), O_RDONLY | O_CLOEXEC);
  const int error = log < 0 || ::fdatasync(log) != 0 ? errno : 0;
  if (log >= 0) ::close(log);
  if (error != 0) throw std::system_error(error, std::generic_category(), "cannot sync " + path_);
}

/// Copies the write-ahead log into the file. The log starts anew only if nobody still reads it, and
/// a steady stream of peeks would see to it that somebody always does.
void Database::fold_log() {
  const auto await_peeks = [&] {
    for (SpareConnection& spare : spares_) const Lock lock(spare.mutex);
  };
  await_peeks();
  // After a failure the log stays as it is, and the next commit tries again.
  sqlite3_wal_checkpoint(connection_.handle(), "main");
  await_peeks();
}

Connection Database::open_reader() const {
  return {path_, Connection::Access::kRead, Connection::Pages::kChecksummed, corrupt_};
}

bool Database::intact() const {
  try {
    open_reader().expect_intact();
    return true;
  } catch (const std::system_error& error) {
    if (error.code().value() != EUCLEAN) throw;
    return false;
  }
}

PeekTxn::PeekTxn(Database& database) : ReadTxn(database, {database.mutex_, std::try_to_lock}) {
  if (lock_) return;
  for (Database::SpareConnection& spare : database.spares_) {
    lock_ = {spare.mutex, std::try_to_lock};
    if (!lock_) continue;
    try {
      if (!spare.connection) spare.connection = database.open_reader();
      spare.connection->query("BEGIN").next();
    } catch (const std::system_error&) {
      // The main connection may work all the same, as when no descriptor is left.
      lock_.unlock();
      break;
    }
    spare.cache.clear();
    connection_ = &*spare.connection;
    cache_ = &spare.cache;
    return;
  }
  lock_ = MovableLock(database.mutex_);
}

PeekTxn::~PeekTxn() {
  if (connection_ != &database_.connection_) connection_->roll_back();
}

ReplayTxn::ReplayTxn(Database& database) : ReadTxn(database) {
  database_.start_tallies();
}

ReplayTxn::~ReplayTxn() {
  if (reached_) database_.undo();
}

void ReplayTxn::apply(const SharedCommit& commit) {
  if (!reached_) {
    reached_ = empty_commit();
    query("BEGIN").next();
  }
  const bool logged = !commit.changes.empty();
  const std::uint64_t digest = reached_->digest;
  if (commit.position.sequence != reached_->position.sequence + (logged ? 1 : 0) ||
      commit.digest != (logged ? chain_digest(digest, commit.changes) : digest)) {
    throw Malformed("its log continues another history than this host's");
  }
  apply_changes(*connection_, replicated_tables(), commit.changes, &TableSchema::upsert_row);
  apply_changes(*connection_, replica_tables(), commit.replica_changes);
  if (logged) {
    write_row(query(table_of<JournalRow>().insert_row.c_str()),
              JournalRow{commit.position, commit.digest, commit.bookkeeping, commit.changes});
  }
  if (commit.journal_start != 0) {
    query("DELETE FROM journal WHERE sequence < ?", commit.journal_start).next();
  }
  database_.recorder_.clear();
  reached_->position = commit.position;
  reached_->digest = commit.digest;
  // Ids must grow across hosts, because snapshots tell by them what is older.
  reached_->next_id = std::max(reached_->next_id, commit.next_id);
}

void ReplayTxn::commit() {
  if (!reached_) return;
  query("COMMIT").next();
  database_.next_id_ = reached_->next_id;
  database_.reserved_ids_ = 0;
  database_.current_epoch_ = reached_->position.epoch;
  database_.digest_ = reached_->digest;
  database_.sequence_ = reached_->position.sequence;
  reached_.reset();
}

SharedCommit ReplayTxn::empty_commit() const {
  const JournalRow last =
      meta::select<JournalRow>(*connection_, "ORDER BY sequence DESC").next().value();
  return {.position = last.position, .digest = last.digest, .next_id = database_.next_id_};
}

WriteTxn::WriteTxn(Database& database, Patience patience)
    : WritersTurn(database.peers_, patience), ReadTxn(database) {
  database_.start_tallies();
}

WriteTxn::~WriteTxn() {
  if (writing_) database_.undo();
}

void WriteTxn::begin() {
  if (writing_) return;
  query("BEGIN").next();
  writing_ = true;
}

void WriteTxn::commit() {
  const Sequence before = database_.sequence_;
  finish(false);
  if (database_.sequence_ != before && database_.on_commit_) database_.on_commit_();
}

void WriteTxn::commit_quietly() {
  finish(true);
}

std::optional<Epoch> WriteTxn::epoch_to_begin() const {
  if (database_.peers_ != nullptr) return database_.peers_->new_epoch();
  return database_.epoch_begun_ ? std::nullopt : std::optional(database_.epoch_);
}

void WriteTxn::finish(bool bookkeeping) {
  if (!writing_) return;
  ChangeRecorder& recorder = database_.recorder_;
  const bool logged = !recorder.changes.empty();
  JournalRow row{{database_.sequence_, database_.current_epoch_}, database_.digest_, bookkeeping};
  if (logged) {
    ++row.position.sequence;
    if (std::optional<Epoch> epoch = epoch_to_begin()) {
      epoch->first_sequence = row.position.sequence;
      row.position.epoch = epoch->id;
      insert(*epoch);
    }
    row.changes = recorder.changes;
    row.digest = chain_digest(database_.digest_, row.changes);
    insert(row);
  }
  const auto commit_here = [&] { query("COMMIT").next(); };
  if (database_.peers_ != nullptr &&
      (logged || !recorder.replica_changes.empty() || recorder.journal_trimmed)) {
    const Sequence journal_start =
        recorder.journal_trimmed
            ? *query("SELECT min(sequence) FROM journal").first(column<Sequence>)
            : 0;
    database_.peers_->commit({row.position, row.digest, bookkeeping, row.changes,
                              recorder.replica_changes, journal_start, database_.next_id_},
                             commit_here);
  } else {
    commit_here();
  }
  writing_ = false;
  recorder.clear();
  if (!logged) return;
  database_.epoch_begun_ = true;
  database_.current_epoch_ = row.position.epoch;
  database_.digest_ = row.digest;
  database_.sequence_ = row.position.sequence;
}

std::int64_t WriteTxn::next_id() {
  if (database_.next_id_ >= database_.reserved_ids_) {
    const std::int64_t reserved = database_.next_id_ + kIdsPerReservation;
    set_setting(*this, Setting::kReservedIds, reserved);
    database_.reserved_ids_ = reserved;
  }
  return database_.next_id_++;
}

int WriteTxn::rows_changed() const {
  return sqlite3_changes(database_.connection_.handle());
}

void WriteTxn::skip_ids() {
  database_.next_id_ += kIdsToSkip;
  next_id();
}

}  // namespace drex::meta
