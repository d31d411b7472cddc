#include "fs/control/reports.hpp"

#include <sys/stat.h>

#include "fs/config/values.hpp"
#include "fs/control/status_report.hpp"
#include "fs/problems/hardware.hpp"
#include "fs/problems/risk.hpp"

namespace drex::control {
namespace {

Json paths_report(const std::vector<upkeep::FileFailure>& problems) {
  Json list = Json::array();
  for (const auto& [path, why] : problems) list.push_back({{"path", path}, {"why", why}});
  return list;
}

}  // namespace

Json time_or_null(std::optional<std::int64_t> seconds) {
  return seconds.value_or(0) > 0 ? Json(config::format_time(*seconds)) : Json();
}

Json health_report(store::Store& store) {
  const auto node_set = store.nodes.node_set();
  meta::ReadTxn txn(store.database);
  return health_report(store::count_by_health(txn, *node_set));
}

Json health_report(const std::array<std::int64_t, 4>& files) {
  const auto [healthy, degraded, below_target, unavailable] = files;
  return {{"healthy", healthy},
          {"degraded", degraded},
          {"below_target", below_target},
          {"unavailable", unavailable}};
}

Json policy_report(const meta::Policy& policy) {
  return {{"rt", 1 - policy.max_loss},
          {"max_loss", policy.max_loss},
          {"lifetime_days", std::chrono::duration<double>(policy.lifetime) / config::kDay},
          {"scheduler", policy.scheduler},
          {"min_parity", policy.min_parity},
          {"compression", policy.compress ? "zstd" : "off"},
          {"tier", config::format_tier(policy.tier)},
          {"on_expiry", policy.delete_on_expiry ? "delete" : "keep"}};
}

Json file_report(store::Store& store, const vfs::FileInfo& info) {
  Json report = {{"path", ""},
                 {"type", S_ISDIR(info.inode.mode)   ? "directory"
                          : S_ISREG(info.inode.mode) ? "file"
                                                     : "other"},
                 {"size", info.inode.size},
                 {"stored_bytes", info.stored_bytes},
                 {"shared_bytes", info.shared_bytes},
                 {"saved_bytes", info.inode.saved_bytes}};
  report.update(policy_report(info.resolved.policy));
  report["expires"] = time_or_null(info.expires);
  report["health"] = store::to_string(info.assessment.health);
  report["loss_probability"] = info.assessment.loss;
  report["landed"] = info.landed_bytes > 0;
  report["landed_bytes"] = info.landed_bytes;
  report["stay_loss_probability"] = info.stay_loss;
  report["survives_any"] =
      S_ISREG(info.inode.mode) ? Json(std::max(info.assessment.spare_nodes, 0)) : Json();
  std::vector<std::string> nodes;
  Json& layouts = report["layouts"] = Json::array();
  for (const vfs::LayoutInfo& layout : info.layouts) {
    layouts.push_back({{"k", layout.data_shards},
                       {"p", layout.parity_shards},
                       {"bytes", layout.bytes},
                       {"nodes", layout.nodes}});
    nodes.insert(nodes.end(), layout.nodes.begin(), layout.nodes.end());
  }
  report["notices"] =
      problems_report(problems::shared_hardware(*store.nodes.node_set(), store.space, nodes));
  return report;
}

Json risk_report(store::Store& store, const std::vector<std::string>& without) {
  const auto node_set = store.nodes.node_set();
  problems::NodeSet gone;
  for (const std::string& name : without) gone.insert(node_set->named(name).id());
  const auto groups_without = [&](const problems::NodeSet& nodes) {
    meta::ReadTxn txn(store.database);
    return problems::group_files(txn, *node_set, nodes);
  };
  const problems::Losses losses = problems::list_losses(store.database, groups_without(gone));
  return {{"survives_any", problems::survives_any(*node_set, groups_without({}))},
          {"files_lost", losses.paths},
          {"bytes_lost", losses.bytes},
          {"without", without},
          {"other_histories", store.history.other_histories()},
          {"notices", problems_report(problems::shared_hardware(*node_set, store.space))}};
}

Json scrub_report(const upkeep::ScrubReport& report) {
  return {
      {"bytes_checked", report.bytes_checked},       {"shards_damaged", report.shards_damaged},
      {"shards_repaired", report.shards_repaired},   {"files_lost", report.files_lost},
      {"files_damaged", report.files_damaged},       {"damaged_by_node", report.damaged_by_node},
      {"shards_unchecked", report.shards_unchecked}, {"resumed", report.resumed}};
}

Json repair_report(const upkeep::RepairReport& report) {
  return {{"files_repaired", report.files_repaired},
          {"files_left", report.files_left},
          {"problems", paths_report(report.problems)}};
}

Json recovery_report(const upkeep::Recovery& recovery) {
  return {{"rebuilt", recovery.rebuilt},        {"files", recovery.files},
          {"complete", recovery.complete},      {"history", recovery.history},
          {"set_aside", recovery.set_aside},    {"notes", recovery.notes},
          {"time", time_or_null(recovery.time)}};
}

Json histories_report(const upkeep::HistoryList& list) {
  Json histories = Json::array();
  for (const upkeep::History& history : list.histories) {
    histories.push_back({{"id", history.id()},
                         {"state", list.state_of(history)},
                         {"host", history.host},
                         {"time", time_or_null(history.time)},
                         {"files", history.files},
                         {"nodes", history.nodes},
                         {"in_state_dir", history.in_state_dir}});
  }
  return {{"histories", histories}, {"notes", list.notes}};
}

Json extraction_report(const upkeep::Extraction& extraction) {
  return {{"files", extraction.files},
          {"bytes", extraction.bytes},
          {"problems", paths_report(extraction.problems)},
          {"complete", extraction.recovery.complete},
          {"notes", extraction.recovery.notes}};
}

}  // namespace drex::control
