#include "fs/store/nodes/membership.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <set>

#include "fs/config/paths.hpp"
#include "fs/error.hpp"
#include "fs/log.hpp"
#include "meta/queries/nodes.hpp"
#include "meta/queries/settings.hpp"

namespace drex::store {
namespace {

void warn_of_shared_devices(std::span<const NodePath> node_paths,
                            std::span<const ProbeResult> probes) {
  std::map<std::string, std::vector<const config::NodeConfig*>> on_device;
  for (std::size_t i = 0; i < node_paths.size(); ++i) {
    const auto& space = probes[i].space;
    // Without a marker, the device may be the one that holds a bare mount point.
    if (!probes[i].marker || !space || space->device.empty()) continue;
    on_device[space->device].push_back(&node_paths[i].entry);
  }
  std::vector<std::string> groups;
  for (const auto& [device, entries] : on_device) {
    std::set<std::string> domains;
    for (const auto* entry : entries) domains.insert(entry->domain);
    if (entries.size() == 1 || (domains.size() == 1 && !domains.contains(""))) continue;
    groups.push_back(fmt::format("{} and {} more", entries[0]->address.path, entries.size() - 1));
  }
  if (groups.empty()) return;
  log::warn(
      "some nodes share a device and do not fail independently, so files are less safe than "
      "shown: {}; use separate disks, or give them one `domain`",
      fmt::join(groups, "; "));
}

/// A power cut may have lost transactions whose ids were already in use. This runs here because a
/// joining node is the first thing that needs a new id.
void skip_ids_after_crash(meta::Database& database) {
  meta::WriteTxn txn(database);
  if (meta::number_setting(txn, meta::Setting::kMounted) == 1) txn.skip_ids();
  txn.commit_quietly();
}

/// An id above those of all the nodes before it, `newest` among them. Copies of a database count
/// alike, so a step that depends on the random epoch keeps the ids of two histories apart.
meta::NodeId new_node_id(meta::Database& database, meta::NodeId newest, Occasion occasion) {
  meta::WriteTxn txn(database);
  const auto counted = txn.new_id<meta::NodeId>();
  txn.commit();
  if (occasion == Occasion::kFirstMount) return counted;
  const auto step = static_cast<std::uint32_t>(database.epoch());
  return meta::NodeId{static_cast<std::int64_t>(std::max(counted, newest)) + 1 + step};
}

bool was_found(const meta::NodeRecord& node, std::span<const ProbeResult> probes) {
  return std::ranges::any_of(probes, [&](const ProbeResult& probe) {
    return probe.marker && probe.marker->node == node.id;
  });
}

/// A host's config may still list a disk that another host has replaced or drained. That disk has
/// its marker, but must not join the pool again.
void pass_over_former_nodes(meta::Database& database, const config::Config& config,
                            std::span<ProbeResult> probes) {
  meta::ReadTxn txn(database);
  const std::vector<meta::NodeRecord> nodes = meta::list_nodes(txn);
  for (std::size_t i = 0; i < probes.size(); ++i) {
    const std::optional<Marker> marker = probes[i].marker;
    if (!marker || !meta::was_node(txn, marker->node) ||
        std::ranges::count(nodes, marker->node, &meta::NodeRecord::id) > 0) {
      continue;
    }
    probes[i] = {.failure = {ESTALE, "its path holds a disk that has left the pool"}};
    log::warn("{} is not used, because that disk has left the pool; take it out of {}",
              config.nodes[i].address.path, config.file);
  }
}

}  // namespace

void Membership::adopt(std::shared_ptr<const config::Config> config,
                       std::vector<NodePath> node_paths, std::vector<ProbeResult> probes,
                       Occasion occasion, const std::string& new_disk) {
  check_probe_results(*config, node_paths, probes);
  if (occasion != Occasion::kReadOnly) {
    if (occasion == Occasion::kMount) skip_ids_after_crash(database_);
    join_blank_paths(node_paths, probes, occasion, new_disk);
    warn_of_shared_devices(node_paths, probes);
  }
  if (database_.peers() != nullptr) pass_over_former_nodes(database_, *config, probes);
  nodes_.assign(std::move(config), std::move(node_paths), probes);
  if (occasion == Occasion::kReadOnly) return;
  nodes_.forget_unused();
  measure_new_nodes();
}

void Membership::check_probe_results(const config::Config& config,
                                     std::span<const NodePath> node_paths,
                                     std::span<const ProbeResult> probes) const {
  std::map<meta::NodeId, std::string> paths;
  for (std::size_t i = 0; i < node_paths.size(); ++i) {
    const ProbeResult& probe = probes[i];
    const auto refuse = [&](const std::string& why) {
      throw Error(probe.taken ? EBUSY : EIO,
                  fmt::format("{}:{}: the node at {} is refused: {}", config.file,
                              node_paths[i].entry.line, node_paths[i].entry.address.path, why));
    };
    if (probe.failure.error == ENOTSUP) refuse(probe.failure.message);
    if (!probe.marker) continue;
    if (probe.marker->pool != nodes_.identity().pool) {
      refuse("it belongs to another pool; take it off the list, or check state_dir");
    }
    const auto [first, fresh] = paths.emplace(probe.marker->node, node_paths[i].entry.address.path);
    if (!fresh) refuse(fmt::format("it is a clone of {}; list only one of them", first->second));
    if (const std::string objection = nodes_.objection_to(probe); !objection.empty())
      refuse(objection);
  }
}

bool Membership::is_new(const NodePath& node_path, std::span<const ProbeResult> probes,
                        Occasion occasion) const {
  return std::ranges::none_of(nodes_.records(), [&](const meta::NodeRecord& known) {
    // At a mount, a blank folder in a failed node's place may be just an empty mount point.
    if (known.role == meta::Role::kFailed && occasion == Occasion::kReload) return false;
    return known.path == node_path.entry.address.path ||
           (known.name == node_path.entry.name && !was_found(known, probes));
  });
}

bool Membership::awaits_its_disk(const NodePath& node_path, const ProbeResult& probe) const {
  for (const meta::NodeRecord& node : nodes_.records()) {
    if (!is_bare_mount_point(node_path.entry.address.path, probe, node)) continue;
    log::warn("no node is made at {}, since no disk is mounted at {}", node_path.entry.address.path,
              node.mount_point);
    return true;
  }
  return false;
}

Outcome Membership::obstacle_to_joining(const ProbeResult& probe,
                                        std::span<const NodePath> node_paths,
                                        std::span<const ProbeResult> probes,
                                        Occasion occasion) const {
  if (!probe.unmarked_folder.empty()) {
    return {EEXIST,
            fmt::format("it holds a node's data in {}, without a marker. `drexfs node restore` "
                        "takes that node back; to use the disk afresh, remove that folder",
                        probe.unmarked_folder)};
  }
  if (!probe.blank() || occasion != Occasion::kMount) return probe.failure;
  // The path may be where that node's disk has moved to, and the disk may not be mounted yet.
  for (const meta::NodeRecord& node : nodes_.records()) {
    const auto lists_it = [&](const NodePath& listed) {
      return listed.entry.address.path == node.path || listed.entry.name == node.name;
    };
    if (node.role != meta::Role::kActive || was_found(node, probes) ||
        std::ranges::any_of(node_paths, lists_it)) {
      continue;
    }
    return {
        ENODEV,
        fmt::format("node {}, last seen at {}, is missing and no longer listed. If it has moved "
                    "here, mount its disk. If this is a new disk, run `drexfs reload`, or "
                    "`drexfs node replace` to put it in that node's place",
                    node.name, node.path)};
  }
  return {};
}

void Membership::join_blank_paths(std::span<const NodePath> node_paths,
                                  std::span<ProbeResult> probes, Occasion occasion,
                                  const std::string& new_disk) {
  const auto cannot_join = [&](const NodePath& node_path, const Outcome& outcome) {
    const std::string message = fmt::format("the new node {} cannot join: {}",
                                            node_path.entry.address.path, outcome.message);
    if (occasion != Occasion::kMount) throw Error(outcome.error, message);
    log::warn("{}", message);
  };

  meta::NodeId newest{};
  for (const meta::NodeRecord& node : nodes_.records()) newest = std::max(newest, node.id);
  std::vector<std::pair<std::size_t, Marker>> joining;
  for (std::size_t i = 0; i < node_paths.size(); ++i) {
    if (probes[i].marker || !is_new(node_paths[i], probes, occasion)) continue;
    if (!new_disk.empty() && node_paths[i].entry.address.path != new_disk) continue;
    if (awaits_its_disk(node_paths[i], probes[i])) continue;
    const Outcome obstacle = obstacle_to_joining(probes[i], node_paths, probes, occasion);
    if (obstacle.error == 0) {
      newest = new_node_id(database_, newest, occasion);
      joining.emplace_back(i, nodes_.identity().marker_for(newest));
    } else if (occasion == Occasion::kMount || is_new(node_paths[i], probes, Occasion::kMount)) {
      cannot_join(node_paths[i], obstacle);
    }
  }
  if (joining.empty()) return;

  // The ids must be on disk before a marker bears them, or a power cut could leave a marker that
  // the database does not know.
  database_.flush();
  std::vector<NodeCall> calls;
  calls.reserve(joining.size());
  for (const auto& [i, marker] : joining) {
    calls.push_back({node_paths[i].executor, Priority::kWrite,
                     [marker = marker](auto& backend, auto& progress) {
                       format_node(backend, marker, progress);
                     }});
  }
  const std::vector<Outcome> outcomes = fan_out(std::move(calls));
  for (std::size_t call = 0; call < joining.size(); ++call) {
    const std::size_t i = joining[call].first;
    if (outcomes[call].error != 0) cannot_join(node_paths[i], outcomes[call]);
    probes[i] = probe_paths(node_paths.subspan(i, 1), Claim::kYes).front();
  }
}

void Membership::measure_new_nodes() {
  const auto seen = nodes_.node_set();
  for (const Node& node : seen->nodes) {
    if (!node.takes_shards() || node.record.write_bytes_per_s > 0) continue;
    // They are measured one at a time, or nodes behind one cable would each seem slow.
    const auto measured = std::make_shared<meta::NodeRecord>(node.record);
    const Outcome outcome = node.change(
        [measured, entry = node.entry, folder = node.folder](auto& backend, auto& progress) {
          measure_node(backend, entry, folder, *measured, progress);
        });
    if (outcome.error != 0) continue;
    nodes_.update(node.id(), [&](meta::NodeRecord& record) {
      record.write_bytes_per_s = measured->write_bytes_per_s;
      record.read_bytes_per_s = measured->read_bytes_per_s;
      record.latency_s = measured->latency_s;
    });
  }
}

}  // namespace drex::store
