#pragma once

#include <span>
#include <stdexcept>
#include <string>
#include <string_view>

#include "meta/sqlite.hpp"

namespace drex::meta {

inline constexpr int kSchemaVersion = 1;

/// Metadata that a later drexfs wrote.
class NewerSchema : public std::runtime_error {
 public:
  explicit NewerSchema(std::int64_t version);
};

/// A table whose changes are copied to the nodes. Its key is its first columns.
struct Table {
  std::string_view name;
  int columns;
  int key_columns;
  std::string select_all;
  std::string put_row;
  std::string erase_row;
};

/// A table's position here is its number in the change log.
[[nodiscard]] std::span<const Table> copied_tables();

/// Creates the tables in an empty database. Throws NewerSchema.
void prepare_schema(Connection& connection);

}  // namespace drex::meta
