#include "fs/control/status_report.hpp"

#include <fmt/core.h>

#include "fs/control/hosts_report.hpp"
#include "fs/control/reports.hpp"
#include "fs/control/snapshot_commands.hpp"
#include "fs/control/tier_commands.hpp"
#include "fs/problems/capacity_hint.hpp"
#include "fs/problems/diagnosis.hpp"
#include "fs/problems/wording.hpp"
#include "fs/store/pool/mount_table.hpp"
#include "meta/queries/last_scrub.hpp"
#include "meta/queries/savings.hpp"
#include "meta/queries/settings.hpp"
#include "meta/queries/tallies.hpp"
#include "meta/queries/work_queues.hpp"

namespace drex::control {
namespace {

const char* afr_source(const store::Node& node, double afr, config::SmartMode mode) {
  if (node.entry.afr) return afr > *node.entry.afr ? "smart" : "configured";
  const bool estimated = node.disk.estimated || node.record.risk.afr > 0;
  return mode == config::SmartMode::kAdapt && estimated ? "smart" : "assumed";
}

Json smart_report(const store::Node& node, config::SmartMode mode) {
  const bool enabled = mode != config::SmartMode::kOff;
  const store::DiskStatus disk = enabled ? node.disk : store::DiskStatus();
  const meta::DiskRisk risk = enabled ? node.record.risk : meta::DiskRisk();
  const auto or_null = [](const std::string& text) { return text.empty() ? Json() : Json(text); };
  return {{"device", or_null(disk.device)},
          {"afr",
           disk.estimated || risk.afr > 0 ? Json(std::max(risk.afr, config::kAssumedAfr)) : Json()},
          {"failed", risk.failed},
          {"improved", disk.improved && risk.afr > 0},
          {"signs", or_null(risk.signs)},
          {"asleep", disk.asleep && node.reachable()},
          {"note", or_null(disk.failure)}};
}

Json nodes_report(store::Store& store) {
  const config::SmartMode mode = store.config->smart;
  const auto node_set = store.nodes.node_set();
  const std::vector<store::Space::NodeUsage> rooms = store.space.usage(*node_set);
  Json nodes = Json::array();
  for (std::size_t i = 0; i < rooms.size(); ++i) {
    const store::Node& node = node_set->nodes[i];
    const sched::NodeModel& model = node_set->model.nodes[i];
    const std::string source = afr_source(node, model.afr, mode);
    nodes.push_back({{"name", node.name()},
                     {"state", node.state()},
                     {"tier", node.record.fast ? "fast" : "main"},
                     {"capacity", rooms[i].capacity},
                     {"used", rooms[i].used},
                     {"free", rooms[i].free},
                     {"path", node.record.path},
                     {"afr", model.afr},
                     {"afr_assumed", source == "assumed"},
                     {"afr_source", source},
                     {"smart", smart_report(node, mode)},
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

Json jobs_report(const std::vector<upkeep::JobProgress>& jobs) {
  Json list = Json::array();
  for (const upkeep::JobProgress& job : jobs) {
    list.push_back({{"name", job.name},
                    {"bytes_done", job.bytes_done},
                    {"bytes_total", job.bytes_total},
                    {"files_done", job.files_done},
                    {"files_total", job.files_total}});
  }
  return list;
}

Json last_scrub_report(const std::optional<meta::LastScrub>& scrub) {
  if (!scrub) return {};
  return {{"finished", time_or_null(scrub->finished)},
          {"resumed", scrub->resumed},
          {"bytes_checked", scrub->bytes_checked},
          {"shards_damaged", scrub->shards_damaged},
          {"shards_repaired", scrub->shards_repaired},
          {"shards_unchecked", scrub->shards_unchecked},
          {"files_lost", scrub->files_lost}};
}

Json background_report(const Daemon& daemon) {
  upkeep::JobContext& context = daemon.pool.job_context();
  const std::int64_t backlog = upkeep::repair_backlog(context, upkeep::OfflineGrace::kWaitForNodes);
  const auto scrub_due = upkeep::next_scrub(context);
  const std::vector<upkeep::JobProgress> jobs = daemon.pool.job_context().jobs.list();
  meta::ReadTxn txn(context.database);
  return {{"activity", jobs.empty() ? daemon.background.activity() : jobs.front().name},
          {"jobs", jobs_report(jobs)},
          {"repair_backlog", backlog},
          {"follow_backlog", meta::count_policy_updates(txn)},
          {"last_scrub", time_or_null(meta::number_setting(txn, meta::Setting::kScrubbedAt))},
          {"last_scrub_result", last_scrub_report(meta::find_last_scrub(txn))},
          {"next_scrub", time_or_null(scrub_due)},
          {"scrub_overdue_s",
           scrub_due ? std::max<std::int64_t>(context.clock.now() - *scrub_due, 0) : 0}};
}

Json target_report(const Daemon& daemon) {
  meta::ReadTxn txn(daemon.pool.store().database);
  return policy_report(daemon.pool.fs().policies.of_directory(txn, meta::kRoot).policy);
}

Json trash_report(const Daemon& daemon) {
  meta::ReadTxn txn(daemon.pool.store().database);
  return meta::trash_bytes(txn);
}

Json trash_frees_report(const Daemon& daemon) {
  meta::ReadTxn txn(daemon.pool.store().database);
  std::uint64_t bytes = 0;
  for (const meta::LayoutUse& use : meta::trash_use(txn)) {
    bytes += use.allocated_bytes * static_cast<std::uint64_t>(use.layout.data_shards);
  }
  return bytes;
}

Json compression_report(const Daemon& daemon) {
  meta::ReadTxn txn(daemon.pool.store().database);
  const meta::PoolSavings savings = meta::pool_savings(txn);
  return {{"bytes", savings.bytes}, {"saved_bytes", savings.saved_bytes}};
}

Json hints_report(const Daemon& daemon, const std::string& mount_point) {
  store::Store& store = daemon.pool.store();
  meta::Policy policy;
  {
    meta::ReadTxn txn(store.database);
    policy = daemon.pool.fs().policies.of_directory(txn, meta::kRoot).policy;
  }
  const auto node_set = store.nodes.node_set();
  // Without a node that is only away, the figures would be those of another pool.
  const auto is_away = [](const store::Node& node) {
    return node.record.role == meta::Role::kActive && !node.takes_shards();
  };
  if (std::ranges::any_of(node_set->nodes, is_away)) return Json::array();
  std::vector<std::uint64_t> all_shards;
  all_shards.reserve(node_set->nodes.size());
  for (const store::Node& node : node_set->nodes) {
    all_shards.push_back(store.space.allocated_shard_bytes(node.id()));
  }
  Json hints = Json::array();
  const auto hint =
      problems::capacity_hint(store.placer, store.placer.open_pool(*node_set, all_shards), policy);
  if (!hint) return hints;
  hints.push_back({{"kind", "max_capacity"},
                   {"message", hint->message()},
                   {"remedy", fmt::format("To use it, run `drexfs set {0} --scheduler "
                                          "max-capacity`, and then `drexfs rebalance {0}`.",
                                          problems::shell_word(mount_point))},
                   {"bytes", hint->bytes},
                   {"bytes_with_max_capacity", hint->bytes_with_max_capacity}});
  return hints;
}

std::string own_mount_point(const Daemon& daemon) {
  for (const store::Mounted& mount : store::drexfs_mounts()) {
    if (mount.state_dir == daemon.pool.state_dir().path()) return mount.mount_point;
  }
  return "MNT";
}

}  // namespace

Json status_report(const Daemon& daemon, std::string mount_point, FileNames file_names) {
  store::Store& store = daemon.pool.store();
  if (mount_point.empty()) mount_point = own_mount_point(daemon);
  Json report = {{"nodes", nodes_report(store)},
                 {"files", {}},
                 {"space", {}},
                 {"target", {}},
                 {"background", {}},
                 {"compressed", {}},
                 {"hints", Json::array()},
                 {"snapshots", {}},
                 {"landed_bytes", {}},
                 {"tiers", {}},
                 {"trash_bytes", {}},
                 {"trash_frees_bytes", {}}};
  std::optional<std::system_error> failure;
  try {
    report["target"] = target_report(daemon);
    report["background"] = background_report(daemon);
    report["hints"] = hints_report(daemon, mount_point);
    report["compressed"] = compression_report(daemon);
    report["snapshots"] = snapshots_summary(daemon);
    report.update(landed_report(store));
    report["trash_bytes"] = trash_report(daemon);
    report["trash_frees_bytes"] = trash_frees_report(daemon);
  } catch (const std::system_error& error) {
    failure = error;
  }

  problems::Diagnosis diagnosis = problems::diagnose(daemon.pool, mount_point, failure);
  for (problems::Problem& problem : diagnosis.problems) {
    if (file_names == FileNames::kHidden && !problem.message_without_files.empty()) {
      problem.message = problem.message_without_files;
    }
  }
  if (diagnosis.files) report["files"] = health_report(*diagnosis.files);
  if (diagnosis.capacity) {
    report["space"] = {{"used", diagnosis.capacity->used},
                       {"available", diagnosis.capacity->available}};
  }
  report.update({{"config", store.config->file},
                 {"log", daemon.pool.state_dir().log()},
                 {"encrypted", store.coder->sealer.encrypts()},
                 {"read_only", store.config.read_only()},
                 {"needs_remount", daemon.pool.keys_that_need_a_remount()},
                 {"hosts", hosts_report(daemon.pool)},
                 {"pid", ::getpid()},
                 {"mount_point", mount_point},
                 {"writable", diagnosis.writable()},
                 {"survives_any", diagnosis.survives_any ? Json(*diagnosis.survives_any) : Json()},
                 {"problems", problems_report(diagnosis.problems)},
                 {"notices", problems_report(diagnosis.notices)}});
  return report;
}

Json problems_report(const problems::Problems& problems) {
  Json list = Json::array();
  for (const problems::Problem& problem : problems) {
    list.push_back({{"kind", problem.kind.name},
                    {"severity", to_string(problem.kind.severity)},
                    {"message", problem.message},
                    {"remedy", problem.remedy},
                    {"node", problem.node.empty() ? Json() : Json(problem.node)}});
  }
  return list;
}

}  // namespace drex::control
