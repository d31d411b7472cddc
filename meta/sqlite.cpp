#include "meta/sqlite.hpp"

#include <fmt/core.h>
#include <sqlite3.h>

#include <system_error>

namespace drex::meta {
namespace {

void check_sqlite(sqlite3* handle, int result) {
  if (result == SQLITE_OK) return;
  const bool corrupt = result == SQLITE_CORRUPT || result == SQLITE_NOTADB;
  const int code = corrupt ? EUCLEAN : result == SQLITE_FULL ? ENOSPC : EIO;
  throw std::system_error(
      code, std::generic_category(),
      fmt::format("the database in state_dir failed: {}{}", sqlite3_errmsg(handle),
                  corrupt ? "; unmount and run `drexfs recover`" : ""));
}

void check_sqlite(sqlite3_stmt* statement, int result) {
  check_sqlite(sqlite3_db_handle(statement), result);
}

}  // namespace

void Rows::Reset::operator()(sqlite3_stmt* statement) const {
  sqlite3_reset(statement);
}

bool Rows::next() {
  column_ = 0;
  const int result = sqlite3_step(handle());
  if (result != SQLITE_ROW && result != SQLITE_DONE) check_sqlite(handle(), result);
  return result == SQLITE_ROW;
}

void Rows::bind_integer(std::int64_t value) {
  check_sqlite(handle(), sqlite3_bind_int64(handle(), ++parameter_, value));
}

void Rows::bind_real(double value) {
  check_sqlite(handle(), sqlite3_bind_double(handle(), ++parameter_, value));
}

void Rows::bind_blob(std::string_view value) {
  // A null pointer would bind NULL.
  const char* bytes = value.empty() ? "" : value.data();
  check_sqlite(handle(),
               sqlite3_bind_blob64(handle(), ++parameter_, bytes, value.size(), SQLITE_TRANSIENT));
}

std::int64_t Rows::take_integer() {
  return sqlite3_column_int64(handle(), column_++);
}

double Rows::take_real() {
  return sqlite3_column_double(handle(), column_++);
}

std::string_view Rows::take_blob() {
  const auto* bytes = static_cast<const char*>(sqlite3_column_blob(handle(), column_));
  const auto length = static_cast<std::size_t>(sqlite3_column_bytes(handle(), column_++));
  return length == 0 ? std::string_view("") : std::string_view(bytes, length);
}

void Connection::Close::operator()(sqlite3* handle) const {
  sqlite3_close(handle);
}

void Connection::Close::operator()(sqlite3_stmt* statement) const {
  sqlite3_finalize(statement);
}

Connection::Connection(const std::string& path, Access access) {
  // Counting its memory would cost SQLite a global lock in every allocation.
  [[maybe_unused]] static const int configured = sqlite3_config(SQLITE_CONFIG_MEMSTATUS, 0);
  const int mode =
      access == Access::kRead ? SQLITE_OPEN_READONLY : SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE;
  sqlite3* handle = nullptr;
  // unix-excl keeps other processes out, and so needs no system call to lock for a query.
  const int result =
      sqlite3_open_v2(path.c_str(), &handle, mode | SQLITE_OPEN_NOMUTEX, "unix-excl");
  handle_.reset(handle);
  check_sqlite(handle, result);
}

void Connection::script(const char* sql) {
  check_sqlite(handle(), sqlite3_exec(handle(), sql, nullptr, nullptr, nullptr));
}

sqlite3_stmt* Connection::prepared(const char* sql) {
  auto& statement = statements_[sql];
  if (!statement) {
    sqlite3_stmt* fresh = nullptr;
    check_sqlite(handle(),
                 sqlite3_prepare_v3(handle(), sql, -1, SQLITE_PREPARE_PERSISTENT, &fresh, nullptr));
    statement.reset(fresh);
  }
  return statement.get();
}

}  // namespace drex::meta
