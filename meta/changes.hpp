#pragma once

#include <string>
#include <string_view>

#include "meta/schema.hpp"
#include "meta/sqlite.hpp"

// Row changes as bytes: what the change log and the snapshots are made of.
// SQLite's session extension does the same, but costs more per transaction than the transaction.

namespace drex::meta {

/// From now on, appends every change that `connection` makes to a copied table to `out`.
void record_changes(Connection& connection, std::string& out);

/// Appends the change that puts the current row of `rows`, a Table::select_all.
void pack_row(std::string& out, const Table& table, const Rows& rows);

/// Throws Malformed.
void apply_changes(Connection& connection, std::string_view changes);

}  // namespace drex::meta
