#include "fs/control/node_commands.hpp"

#include "fs/control/reports.hpp"
#include "fs/problems/risk.hpp"
#include "fs/upkeep/nodes/replace.hpp"
#include "fs/upkeep/nodes/restore.hpp"
#include "fs/upkeep/nodes/retire.hpp"

namespace drex::control {
namespace {

Json repair_and_health_report(const Daemon& daemon, const upkeep::RepairReport& repair) {
  Json report = repair_report(repair);
  report["files"] = health_report(daemon.pool.store());
  return report;
}

/// The database does not know where the shards of another history are, so no disk is known to be
/// spare while there is one.
void expect_one_history(const Daemon& daemon) {
  daemon.pool.store().monitor.refresh();
  const std::vector<std::string> others = daemon.pool.store().history.other_histories();
  if (others.empty()) return;
  throw Error(EBUSY, "no node can leave the pool while the history " + others.front() +
                         " may need its disk, and nothing was changed. `drexfs status` says how to "
                         "copy that history out and give it up. Until then, `drexfs repair` "
                         "rebuilds the shards of a dead disk on the other nodes");
}

template <auto kChange>
Json change_node(const Daemon& daemon, const Request& request) {
  const std::string name = request.message.at("node");
  const bool from_glob = !daemon.pool.store().nodes.node_set()->named(name).entry.glob.empty();
  Json report = repair_and_health_report(
      daemon, kChange(daemon.pool.job_context(), name, request.on_progress));
  report["from_glob"] = from_glob;
  return report;
}

}  // namespace

Json node_need_command(const Daemon& daemon, const Request& request) {
  store::Store& store = daemon.pool.store();
  store.monitor.refresh();
  const auto node_set = store.nodes.node_set();
  const meta::NodeId node = node_set->named(request.message.at("node")).id();
  meta::ReadTxn txn(store.database);
  return {{"files", problems::files_needing(problems::group_files(txn, *node_set, {node}), node)}};
}

Json node_fail_command(const Daemon& daemon, const Request& request) {
  expect_one_history(daemon);
  return change_node<upkeep::fail_node>(daemon, request);
}

Json node_drain_command(const Daemon& daemon, const Request& request) {
  expect_one_history(daemon);
  return change_node<upkeep::drain_node>(daemon, request);
}

Json node_restore_command(const Daemon& daemon, const Request& request) {
  return change_node<upkeep::restore_node>(daemon, request);
}

Json node_replace_command(const Daemon& daemon, const Request& request) {
  expect_one_history(daemon);
  const upkeep::Replacement replacement = upkeep::replace_node(
      daemon.pool, request.message.at("node"), request.message.at("path"), request.on_progress);
  Json report = repair_and_health_report(daemon, replacement.repair);
  report["path"] = replacement.path;
  report["config_edited"] = replacement.config_edited;
  report["other_hosts"] = daemon.pool.cluster() != nullptr;
  return report;
}

}  // namespace drex::control
