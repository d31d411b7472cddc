#include "fs/problems/diagnosis.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "fs/log.hpp"
#include "fs/problems/checks.hpp"
#include "fs/problems/hardware.hpp"
#include "fs/problems/wording.hpp"
#include "fs/store/io/fan_out.hpp"

namespace drex::problems {
namespace {

Facts gather_facts(upkeep::Pool& pool, const Commands& commands) {
  Facts facts{pool, commands, pool.store().nodes.node_set(), {}, vfs::capacity(pool.fs()), {}};
  meta::ReadTxn txn(pool.store().database);
  facts.groups = group_files(txn, *facts.node_set);
  facts.policy = pool.fs().policies.of_directory(txn, meta::kRoot).policy;
  return facts;
}

/// No cache can answer for a write that is flushed, so this finds what no read would: a disk that
/// has gone read-only, or a dead one under a filesystem that serves even direct reads from memory.
void try_writes(const store::NodeSet& node_set, store::NodeMonitor& monitor,
                const std::set<meta::NodeId>& resting) {
  std::vector<const store::Node*> folders;
  for (const store::Node& node : node_set.nodes) {
    if (node.takes_shards() && node.entry.kind == backends::BackendKind::kDirectory &&
        !resting.contains(node.id()))
      folders.push_back(&node);
  }
  // Two of these at once do no harm: none of the steps minds if the object is there or gone.
  store::change_nodes(monitor, folders, [](const store::Node& node) -> store::Work {
    return [name = node.folder + "/write-test"](auto& backend, auto& progress) {
      backends::BytesSource source(std::as_bytes(std::span(name)));
      backend.put(name, source);
      std::ignore = backend.sync({&name, 1}, progress);
      backend.remove({&name, 1}, progress);
    };
  });
}

}  // namespace

std::string Commands::on_mount(std::string_view command, const std::string& argument) const {
  // A name that starts with a dash would be taken for a flag.
  const char* separator = argument.starts_with('-') ? " -- " : " ";
  return fmt::format("`drexfs {} {}{}`", command, shell_word(mount_point_),
                     argument.empty() ? "" : separator + shell_word(argument));
}

std::string Commands::on_config(std::string_view command, std::string_view flags) const {
  return fmt::format("`drexfs {} --config {} {}`", command, shell_word(config_file_), flags);
}

std::string Commands::mount() const {
  return fmt::format("`drexfs mount {} --config {}`", shell_word(mount_point_),
                     shell_word(config_file_));
}

std::string Commands::remount(std::string_view option) const {
  return fmt::format("`drexfs mount {} --config {} -o remount,{}`", shell_word(mount_point_),
                     shell_word(config_file_), option);
}

std::string Commands::recover() const {
  return fmt::format("`drexfs recover --config {}`", shell_word(config_file_));
}

bool Diagnosis::writable() const {
  return std::ranges::none_of(problems, [](const Problem& p) { return p.kind.stops_writes; });
}

Diagnosis diagnose(upkeep::Pool& pool, const std::string& mount_point,
                   std::optional<std::system_error> failure) {
  const Commands commands(mount_point, pool.store().config->file);
  Diagnosis diagnosis;
  Problems found;
  try {
    const Facts facts = gather_facts(pool, commands);
    diagnosis.capacity = facts.capacity;
    auto& files = diagnosis.files.emplace();
    for (const FileGroup& group : facts.groups) {
      files.at(static_cast<std::size_t>(group.assessment.health)) += group.files();
    }
    diagnosis.survives_any = survives_any(*facts.node_set, facts.groups);
    check_history(facts, found);
    for (const auto check : {check_hosts, check_nodes, check_disks, check_deliveries,
                             check_unstored_files, check_writes, check_files, check_deferred_damage,
                             check_clock, check_snapshot_schedule, check_tiers}) {
      // What a halted mount knows of its nodes and files is out of date.
      if (!pool.store().history.halted()) check(facts, found);
    }
    std::ranges::move(shared_hardware(*facts.node_set, pool.store().space),
                      std::back_inserter(found));
    diagnosis.complete = !pool.store().history.halted();
  } catch (const std::system_error& error) {
    failure = error;
  }
  check_state_dir(pool, commands, failure, found);
  std::ranges::stable_sort(found, std::greater(),
                           [](const Problem& problem) { return problem.kind.severity; });
  for (Problem& problem : found) {
    (problem.kind.severity == Severity::kNotice ? diagnosis.notices : diagnosis.problems)
        .push_back(std::move(problem));
  }
  return diagnosis;
}

void probe_pool(upkeep::Pool& pool, const std::set<meta::NodeId>& resting) {
  store::Store& store = pool.store();
  store.config.read_only() ? pool.fs().reserve.probe_read_only() : pool.fs().reserve.probe();
  const bool can_record = probe_coordinator(pool);
  try {
    store.monitor.refresh(resting);
    if (!store.config.read_only() && can_record) {
      pool.job_context().replicator.take_ownership(upkeep::Audience::kAll, resting);
      try_writes(*store.nodes.node_set(), store.monitor, resting);
    }
    store.monitor.refresh_space(true, resting);
  } catch (const std::system_error& error) {
    // The nodes' failures do not throw, so the database has failed or the pool has halted, and
    // diagnose() reports that.
    log::error("cannot record the state of the nodes: {}", error.what());
  }
}

}  // namespace drex::problems
