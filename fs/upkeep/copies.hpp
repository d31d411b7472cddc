#pragma once

#include <map>
#include <mutex>
#include <vector>

#include "fs/store/store.hpp"
#include "meta/copies.hpp"

namespace drex::upkeep {

/// Keeps a copy of the metadata on every node that takes shards: two generations of snapshot, and
/// the change log since the older. Thread-safe.
class Copies {
 public:
  enum class Snapshot {
    /// When the log has outgrown the last one, or a node has missed some of it.
    kWhenDue,
    /// Also when that is cheap beside the log that it replaces.
    kWhenCheap,
    kNow,
  };

  explicit Copies(store::Store& store) : store_(store) {}

  /// Flushes the database and sends the nodes what they lack. Throws unless at least one of them
  /// then has it all: ENOSPC if they are all full, else EIO.
  void ship(Snapshot snapshot = Snapshot::kWhenDue);

  /// The last transaction that ship() has seen to.
  [[nodiscard]] meta::Sequence secured() const { return secured_; }

  /// Removes the copies from a node that is leaving.
  void withdraw(const store::Node& node);

 private:
  using NodeList = std::vector<const store::Node*>;

  void ship_log(NodeList& nodes, meta::Sequence through);
  [[nodiscard]] bool snapshot_due(const store::Roster& roster, const NodeList& nodes,
                                  meta::Sequence through, Snapshot snapshot);
  void ship_snapshot(NodeList nodes);
  /// Drops from `nodes` those that fail. Returns the room that the copy takes.
  std::uint64_t send(NodeList& nodes, const store::CopyName& name, std::string_view plain);
  void prune(const NodeList& nodes, const std::function<bool(const store::CopyName&)>& keep);
  [[nodiscard]] bool any_has(meta::Sequence through, const NodeList& nodes);

  store::Store& store_;
  std::atomic<meta::Sequence> secured_ = 0;
  std::mutex mutex_;
  /// A node that failed to take a snapshot does not cause another before this time.
  std::map<meta::NodeId, std::int64_t> next_try_;
};

}  // namespace drex::upkeep
