#include "meta/nodes.hpp"

namespace drex::meta {

std::vector<NodeRecord> list_nodes(Txn& txn) {
  return txn.query("SELECT * FROM nodes ORDER BY id").all([](Rows& rows) {
    NodeRecord n;
    rows.into(n.id, n.name, n.path, n.role, n.write_bytes_per_s, n.read_bytes_per_s, n.latency_s,
              n.offline_since, n.repairs, n.needs_sweep);
    return n;
  });
}

void put_node(Txn& txn, const NodeRecord& n) {
  txn.change("INSERT OR REPLACE INTO nodes VALUES(?,?,?,?,?,?,?,?,?,?)", n.id, n.name, n.path,
             n.role, n.write_bytes_per_s, n.read_bytes_per_s, n.latency_s, n.offline_since,
             n.repairs, n.needs_sweep);
}

void erase_node(Txn& txn, NodeId node) {
  txn.change("DELETE FROM nodes WHERE id = ?", node);
  txn.change("DELETE FROM debts WHERE node = ?", node);
  txn.change("DELETE FROM copies WHERE node = ?", node);
}

bool has_run(Txn& txn, std::int64_t run) {
  return txn.query("SELECT 1 FROM runs WHERE id = ?", run).next();
}

bool try_add_run(Txn& txn, std::int64_t run, PieceId first, PieceId last) {
  if (has_run(txn, run) ||
      txn.query("SELECT 1 FROM pieces WHERE id BETWEEN ? AND ?", first, last).next()) {
    return false;
  }
  txn.change("INSERT INTO runs VALUES(?)", run);
  return true;
}

void forget_runs(Txn& txn) {
  txn.change("DELETE FROM runs");
}

}  // namespace drex::meta
