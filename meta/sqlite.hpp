#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <type_traits>
#include <unordered_map>
#include <utility>
#include <vector>

struct sqlite3;
struct sqlite3_stmt;

namespace drex::meta {

/// A running statement. Strings are always bound as blobs, so that any bytes stay as they are.
/// Failures are std::system_error: ENOSPC, EUCLEAN for a corrupt database, else EIO.
class Rows {
 public:
  explicit Rows(sqlite3_stmt* statement) : statement_(statement) {}

  template <typename T>
  void bind(const T& value) {
    if constexpr (std::is_floating_point_v<T>) {
      bind_real(value);
    } else if constexpr (std::is_integral_v<T> || std::is_enum_v<T>) {
      bind_integer(static_cast<std::int64_t>(value));
    } else {
      bind_blob(value);
    }
  }

  /// Moves to the next row, if there is one.
  bool next();

  /// The next column of the row, from left to right.
  template <typename T>
  [[nodiscard]] T take() {
    if constexpr (std::is_floating_point_v<T>) {
      return take_real();
    } else if constexpr (std::is_integral_v<T> || std::is_enum_v<T>) {
      return static_cast<T>(take_integer());
    } else {
      return T(take_blob());
    }
  }

  template <typename... T>
  void into(T&... fields) {
    ((fields = take<T>()), ...);
  }

  /// The first row as `read` gives it, if there is one.
  template <typename Read>
  [[nodiscard]] auto first(Read read) -> std::optional<decltype(read(*this))> {
    if (!next()) return std::nullopt;
    return read(*this);
  }

  template <typename Read>
  [[nodiscard]] auto all(Read read) {
    std::vector<decltype(read(*this))> rows;
    while (next()) rows.push_back(read(*this));
    return rows;
  }

  [[nodiscard]] sqlite3_stmt* handle() const { return statement_.get(); }

 private:
  struct Reset {
    void operator()(sqlite3_stmt* statement) const;
  };

  void bind_integer(std::int64_t value);
  void bind_real(double value);
  void bind_blob(std::string_view value);
  std::int64_t take_integer();
  double take_real();
  std::string_view take_blob();

  std::unique_ptr<sqlite3_stmt, Reset> statement_;
  int parameter_ = 0;
  int column_ = 0;
};

/// Reads a row of one column, for Rows::first() and Rows::all().
template <typename T>
T column(Rows& rows) {
  return rows.take<T>();
}

/// One SQLite connection, for one thread at a time.
class Connection {
 public:
  enum class Access { kRead, kWrite };

  Connection(const std::string& path, Access access);

  /// Runs statements that take no values.
  void script(const char* sql);

  /// `sql` must outlive the connection: its address finds the prepared statement again.
  template <typename... Values>
  [[nodiscard]] Rows query(const char* sql, const Values&... values) {
    Rows rows(prepared(sql));
    (rows.bind(values), ...);
    return rows;
  }

  [[nodiscard]] sqlite3* handle() const { return handle_.get(); }

 private:
  struct Close {
    void operator()(sqlite3* handle) const;
    void operator()(sqlite3_stmt* statement) const;
  };

  sqlite3_stmt* prepared(const char* sql);

  std::unique_ptr<sqlite3, Close> handle_;
  std::unordered_map<const char*, std::unique_ptr<sqlite3_stmt, Close>> statements_;
};

}  // namespace drex::meta
