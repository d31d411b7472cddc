#include "meta/queries/nodes.hpp"

#include <variant>

#include "meta/queries/settings.hpp"
#include "meta/sql/packing.hpp"
#include "meta/tables.hpp"

namespace drex::meta {

std::vector<NodeRecord> list_nodes(ReadTxn& txn) {
  return txn.select<NodeRecord>("ORDER BY id").all();
}

void put_node(WriteTxn& txn, const NodeRecord& node) {
  txn.put(node);
}

void merge_node(WriteTxn& txn, const NodeRecord& before, const NodeRecord& after) {
  using Field = std::variant<std::int64_t, double, std::string>;
  const auto fields_of = [](const NodeRecord& node) {
    std::vector<Field> fields;
    Schema<NodeRecord>::columns(node, [&]<typename T>(const char*, const T& field, const char*) {
      fields.emplace_back(static_cast<StoredAs<T>>(field));
    });
    return fields;
  };
  auto merged = txn.select<NodeRecord>("WHERE id = ?", after.id).next();
  if (!merged) return;
  const std::vector<Field> old_fields = fields_of(before);
  const std::vector<Field> new_fields = fields_of(after);
  std::size_t next = 0;
  Schema<NodeRecord>::columns(*merged, [&]<typename T>(const char*, T& field, const char*) {
    const std::size_t i = next++;
    if (old_fields[i] != new_fields[i])
      field = static_cast<T>(std::get<StoredAs<T>>(new_fields[i]));
  });
  put_node(txn, *merged);
}

void erase_node(WriteTxn& txn, NodeId node) {
  txn.change("DELETE FROM nodes WHERE id = ?", node);
  txn.change("DELETE FROM pending_deletes WHERE node = ?", node);
  txn.change("DELETE FROM replicas WHERE node = ?", node);
  erase_shard_check(txn, node);
  if (was_node(txn, node)) return;
  std::string former = text_setting(txn, Setting::kFormerNodes).value_or("");
  pack_number(former, static_cast<std::uint64_t>(node));
  set_setting(txn, Setting::kFormerNodes, former);
}

bool was_node(ReadTxn& txn, NodeId node) {
  const std::string former = text_setting(txn, Setting::kFormerNodes).value_or("");
  for (Unpacker in(former); !in.done();) {
    if (in.number<NodeId>() == node) return true;
  }
  return false;
}

bool has_id_range(ReadTxn& txn, std::int64_t range) {
  return txn.query("SELECT 1 FROM id_ranges WHERE id = ?", range).next();
}

bool try_add_id_range(WriteTxn& txn, std::int64_t range, PieceId first, PieceId last) {
  if (has_id_range(txn, range) ||
      txn.query("SELECT 1 FROM pieces WHERE id BETWEEN ? AND ?", first, last).next()) {
    return false;
  }
  txn.insert(IdRangeRow{range, txn.mount()});
  return true;
}

void forget_id_ranges(WriteTxn& txn) {
  txn.change("DELETE FROM id_ranges");
}

}  // namespace drex::meta
