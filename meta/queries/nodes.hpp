#pragma once

#include <string>
#include <vector>

#include "meta/database.hpp"

namespace drex::meta {

/// Says what the pool wants of a node, whether or not it answers. The values are stored, so they
/// must not change.
enum class Role { kActive = 0, kDraining = 1, kFailed = 2 };

/// Holds the worst that SMART has said of a node's disk. While the disk shows no sign of trouble,
/// it has only the serial number.
struct DiskRisk {
  /// The estimated annual failure rate.
  double afr = 0;
  /// The disk has failed its own health check.
  bool failed = false;
  /// What led to the estimate, in words.
  std::string signs;
  std::string serial;

  bool operator==(const DiskRisk&) const = default;
};

/// Holds what the pool remembers of a node.
struct NodeRecord {
  NodeId id{};
  std::string name;
  /// The node was last found at this path.
  std::string path;
  Role role = Role::kActive;
  /// These are 0 until the node has been measured.
  double write_bytes_per_s = 0;
  double read_bytes_per_s = 0;
  double latency_s = 0;
  /// This is in Unix seconds, and is 0 while the node is online.
  std::int64_t offline_since = 0;
  /// This counts the node's shards that had to be rebuilt.
  std::int64_t repairs = 0;
  /// The node may hold shards that a crash left behind.
  bool needs_sweep = false;
  /// The node's filesystem was mounted here when it was last online. This is empty if that is not
  /// known.
  std::string mount_point;
  DiskRisk risk;
  /// The config last listed it with `tier: fast`.
  bool fast = false;
};

[[nodiscard]] std::vector<NodeRecord> list_nodes(ReadTxn& txn);
void put_node(WriteTxn& txn, const NodeRecord& node);
/// Stores only the fields in which `after` differs from `before`, so that what other hosts have
/// changed stays. Does nothing if they have removed the node.
void merge_node(WriteTxn& txn, const NodeRecord& before, const NodeRecord& after);
/// Forgets a node that no piece uses, along with its pending deletes.
void erase_node(WriteTxn& txn, NodeId node);
/// Returns whether the node has ever been erased.
[[nodiscard]] bool was_node(ReadTxn& txn, NodeId node);

// An id range is a block of piece ids that one process drew. Only shards in a recorded range may be
// swept as orphans, because any others may belong to metadata that was lost.

[[nodiscard]] bool has_id_range(ReadTxn& txn, std::int64_t range);
/// Returns false if the range is known already, or if any piece lies in [first, last].
[[nodiscard]] bool try_add_id_range(WriteTxn& txn, std::int64_t range, PieceId first, PieceId last);
void forget_id_ranges(WriteTxn& txn);

}  // namespace drex::meta
