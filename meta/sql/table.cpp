#include "meta/sql/table.hpp"

#include <fmt/format.h>

#include <span>

namespace drex::meta {
namespace {

std::vector<std::string_view> names_of_columns(std::span<const Column> columns) {
  std::vector<std::string_view> names;
  names.reserve(columns.size());
  for (const Column& column : columns) names.emplace_back(column.name);
  return names;
}

/// The defaults let a migration leave out the columns that the older format lacks.
std::string create_statement(TableName table, std::span<const Column> columns) {
  std::string sql = fmt::format("CREATE TABLE {}(\n", table.name);
  for (const Column& column : columns) {
    sql += fmt::format("  {} {} NOT NULL DEFAULT {}, -- {}\n", column.name, column.type,
                       column.type == "BLOB" ? "x''" : "0", column.comment);
  }
  const auto key = columns.first(static_cast<std::size_t>(table.key_columns));
  const bool key_is_row_id = key.size() == 1 && key[0].type == "INTEGER";
  return sql + fmt::format("  PRIMARY KEY({})\n) STRICT{}", fmt::join(names_of_columns(key), ", "),
                           key_is_row_id ? "" : ", WITHOUT ROWID");
}

}  // namespace

TableSchema::TableSchema(TableName table, const std::vector<Column>& all_columns)
    : name(table.name),
      columns(static_cast<int>(all_columns.size())),
      key_columns(table.key_columns),
      create(create_statement(table, all_columns)) {
  const std::vector<std::string_view> names = names_of_columns(all_columns);
  const std::string row =
      fmt::format("{0}({1}) VALUES(:{2})", name, fmt::join(names, ", "), fmt::join(names, ", :"));
  const auto key = std::span(names).first(static_cast<std::size_t>(key_columns));
  select_all = fmt::format("SELECT {} FROM {} ", fmt::join(names, ", "), name);
  insert_row = "INSERT OR FAIL INTO " + row;
  put_row = "INSERT OR REPLACE INTO " + row;
  std::vector<std::string> updates;
  for (const std::string_view column : std::span(names).subspan(key.size())) {
    updates.push_back(fmt::format("{0} = excluded.{0}", column));
  }
  upsert_row = fmt::format("{} ON CONFLICT({}) DO {}{}", insert_row, fmt::join(key, ", "),
                           updates.empty() ? "NOTHING" : "UPDATE SET ", fmt::join(updates, ", "));
  erase_row = fmt::format("DELETE FROM {} WHERE {} = ?", name, fmt::join(key, " = ? AND "));
}

}  // namespace drex::meta
