#include "fs/control/reports.hpp"

#include <sys/stat.h>

#include "fs/config/values.hpp"
#include "fs/vfs/capacity.hpp"
#include "meta/chores.hpp"
#include "meta/settings.hpp"

namespace drex::control {
namespace {

Json time_or_null(std::optional<std::int64_t> seconds) {
  return seconds.value_or(0) > 0 ? Json(config::format_time(*seconds)) : Json();
}

Json nodes_report(store::Store& store) {
  const auto roster = store.roster();
  const std::vector<store::Space::Room> rooms = store.space().rooms(*roster);
  Json nodes = Json::array();
  for (std::size_t i = 0; i < rooms.size(); ++i) {
    const store::Node& node = roster->nodes[i];
    const sched::Node& model = roster->model.nodes[i];
    nodes.push_back({{"name", node.name()},
                     {"state", node.state()},
                     {"capacity", rooms[i].capacity},
                     {"used", rooms[i].used},
                     {"free", rooms[i].free},
                     {"path", node.record.path},
                     {"afr", model.afr},
                     {"afr_assumed", !node.entry.afr},
                     {"domain", node.entry.domain},
                     {"write_bandwidth", model.write_bytes_per_s},
                     {"read_bandwidth", model.read_bytes_per_s},
                     {"latency_s", model.latency_s},
                     {"read_only", node.read_only},
                     {"problem", node.problem},
                     {"offline_since", time_or_null(node.record.offline_since)},
                     {"repairs", node.record.repairs}});
  }
  return nodes;
}

Json background_report(const Daemon& daemon) {
  store::Store& store = daemon.pool.store();
  const std::int64_t backlog = upkeep::repair_backlog(store, upkeep::Patience::kWaitForNodes);
  const auto scrub_due = upkeep::next_scrub(store);
  meta::Txn txn(store.database());
  return {{"activity", daemon.background.activity()},
          {"repair_backlog", backlog},
          {"follow_backlog", meta::count_follows(txn)},
          {"last_scrub", time_or_null(meta::number_setting(txn, meta::Setting::kScrubbedAt))},
          {"next_scrub", time_or_null(scrub_due)},
          {"scrub_overdue_s",
           scrub_due ? std::max<std::int64_t>(store.now().seconds - *scrub_due, 0) : 0}};
}

Json problems_report(const std::vector<upkeep::Problem>& problems) {
  Json list = Json::array();
  for (const auto& [path, why] : problems) list.push_back({{"path", path}, {"why", why}});
  return list;
}

}  // namespace

Json status_report(const Daemon& daemon) {
  store::Store& store = daemon.pool.store();
  const vfs::Capacity capacity = vfs::capacity(daemon.pool.fs());
  Json target;
  {
    meta::Txn txn(store.database());
    target = policy_report(daemon.pool.fs().policies.of_directory(txn, meta::kRoot).policy);
  }
  return {{"nodes", nodes_report(store)},
          {"files", health_report(store)},
          {"space", {{"used", capacity.used}, {"available", capacity.available}}},
          {"target", target},
          {"background", background_report(daemon)},
          {"config", store.config()->file},
          {"log", daemon.pool.state_dir().log()},
          {"encrypted", store.coder()->sealer.encrypts()},
          {"read_only", store.read_only()},
          {"pid", ::getpid()}};
}

Json health_report(store::Store& store) {
  const auto roster = store.roster();
  meta::Txn txn(store.database());
  const auto [healthy, degraded, below_target, unavailable] = store::count_by_health(txn, *roster);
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
          {"on_expiry", policy.delete_on_expiry ? "delete" : "keep"}};
}

Json file_report(const vfs::FileInfo& info) {
  Json report = {{"path", ""},
                 {"type", S_ISDIR(info.inode.mode)   ? "directory"
                          : S_ISREG(info.inode.mode) ? "file"
                                                     : "other"},
                 {"size", info.inode.size},
                 {"stored_bytes", info.stored_bytes}};
  report.update(policy_report(info.resolved.policy));
  report["expires"] = time_or_null(info.expires);
  report["health"] = store::to_string(info.assessment.health);
  report["loss_probability"] = info.assessment.loss;
  Json& layouts = report["layouts"] = Json::array();
  for (const vfs::LayoutInfo& layout : info.layouts) {
    layouts.push_back({{"k", layout.data_shards},
                       {"p", layout.parity_shards},
                       {"bytes", layout.bytes},
                       {"nodes", layout.nodes}});
  }
  return report;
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
          {"problems", problems_report(report.problems)}};
}

Json recovery_report(const upkeep::Recovery& recovery) {
  return {{"rebuilt", recovery.rebuilt},
          {"files", recovery.files},
          {"complete", recovery.complete},
          {"notes", recovery.notes}};
}

Json extraction_report(const upkeep::Extraction& extraction) {
  return {{"files", extraction.files},
          {"bytes", extraction.bytes},
          {"problems", problems_report(extraction.problems)},
          {"complete", extraction.recovery.complete},
          {"notes", extraction.recovery.notes}};
}

}  // namespace drex::control
