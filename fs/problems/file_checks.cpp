#include <fmt/core.h>

#include <algorithm>

#include "fs/problems/checks.hpp"
#include "fs/problems/wording.hpp"
#include "meta/queries/pieces.hpp"
#include "meta/queries/tree.hpp"
#include "meta/snapshots/numbering.hpp"

namespace drex::problems {
namespace {

std::vector<std::string> absent_nodes(const store::NodeSet& node_set, const FileGroup& group) {
  std::vector<std::string> names;
  for (const store::Node& node : node_set.nodes) {
    if (!node.reachable() && group.uses(node.id())) names.push_back(node.name());
  }
  return names;
}

/// Adds some of the group's files that only snapshots hold.
void add_frozen_copies(const Facts& facts, const FileGroup& group,
                       std::vector<meta::InodeId>& copies) {
  constexpr int kEnough = 16;
  if (group.damaged_file != meta::InodeId{}) return copies.push_back(group.damaged_file);
  meta::ReadTxn txn(facts.pool.store().database);
  std::ranges::copy(meta::files_with(txn, group.profile.id, meta::kFirstFrozenCopy, kEnough),
                    std::back_inserter(copies));
}

void check_unreadable_files(const Facts& facts, Problems& problems) {
  std::vector<std::string> lost;
  std::int64_t waiting = 0;
  std::set<std::string> awaited;
  std::vector<meta::InodeId> lost_copies;
  std::vector<meta::InodeId> waiting_copies;
  for (const FileGroup& group : facts.groups) {
    if (!group.unavailable()) continue;
    const std::vector<std::string> absent = absent_nodes(*facts.node_set, group);
    if (absent.empty() && group.damaged_file != meta::InodeId{}) {
      meta::ReadTxn txn(facts.pool.store().database);
      lost.push_back(meta::shown_path(txn, group.damaged_file));
      lost_copies.push_back(group.damaged_file);
    } else {
      waiting += group.files();
      add_frozen_copies(facts, group, waiting_copies);
      awaited.insert(absent.begin(), absent.end());
    }
  }

  const std::string risk = facts.commands.on_mount("risk");
  if (!lost.empty()) {
    problems.push_back(
        {kFilesLost,
         fmt::format("Parts of {} are damaged beyond repair: {}.",
                     counted(std::ssize(lost), "file"), listed(lost)),
         fmt::format("{} lists them. Overwrite each from a backup. Without one, copy out what can "
                     "still be read, with ddrescue for example, before you delete it.{}",
                     risk, snapshots_to_delete_for_losses(facts, lost_copies)),
         "",
         fmt::format("Parts of {} are damaged beyond repair.", counted(std::ssize(lost), "file"))});
  }
  if (waiting > 0) {
    problems.push_back(
        {kFilesUnavailable,
         fmt::format("{} cannot be read without more of these nodes: {}.", counted(waiting, "file"),
                     listed({awaited.begin(), awaited.end()})),
         fmt::format("Bring those nodes back. {} lists the files; only if the disks are gone for "
                     "good, overwrite them from a backup, or copy out what can still be read and "
                     "delete them.{}",
                     risk, snapshots_to_delete_for_losses(facts, waiting_copies))});
  }
}

bool has_room_for_absent_shards(const Facts& facts, const sched::PoolModel& open) {
  meta::ReadTxn txn(facts.pool.store().database);
  const auto absent_bytes = [&](const std::vector<meta::LayoutUse>& uses) {
    std::uint64_t bytes = 0;
    for (const meta::LayoutUse& use : uses) {
      for (const meta::NodeId id : use.layout.nodes) {
        const store::Node* node = facts.node_set->find(id);
        if (node == nullptr || !node->reachable()) bytes += use.allocated_bytes;
      }
    }
    return bytes;
  };
  std::uint64_t free = 0;
  for (const sched::NodeModel& node : open.nodes) free += node.free_bytes;
  return absent_bytes(meta::layout_use(txn)) <= free + absent_bytes(meta::garbage_use(txn));
}

/// Why repair could not bring files with this policy to their target, as the advice that helps.
std::optional<std::string> obstacle_to_repair(const Facts& facts, const meta::Policy& policy) {
  store::Placer& placer = facts.pool.store().placer;
  const sched::PoolModel open = placer.open_pool(*facts.node_set);
  try {
    store::check_reachable(store::without_failing_disks(*facts.node_set), policy);
  } catch (const Error&) {
    return how_to_get_nodes(facts);
  }
  if (facts.pool.job_context().repair_lacked_room || !has_room_for_absent_shards(facts, open) ||
      placer.usable_bytes(open, policy) == 0) {
    return how_to_get_room(facts);
  }
  return std::nullopt;
}

void check_unsafe_files(const Facts& facts, store::Health health, Problems& problems) {
  std::int64_t files = 0;
  std::vector<meta::Policy> policies;
  std::vector<meta::InodeId> copies;
  for (const FileGroup& group : facts.groups) {
    if (group.assessment.health != health) continue;
    files += group.files();
    if (health == store::Health::kBelowTarget) add_frozen_copies(facts, group, copies);
    // A damaged shard is written again in its place, which takes no other node and no room.
    const bool in_place =
        group.damaged_file != meta::InodeId{} && absent_nodes(*facts.node_set, group).empty();
    if (!in_place && std::ranges::find(policies, group.profile.policy) == policies.end()) {
      policies.push_back(group.profile.policy);
    }
  }
  if (files == 0) return;

  std::optional<std::string> obstacle;
  for (const meta::Policy& policy : policies) {
    if (!obstacle) obstacle = obstacle_to_repair(facts, policy);
  }
  if (facts.pool.store().config.read_only()) obstacle = "Mount the pool for writing";
  const std::string repair = facts.commands.on_mount("repair");
  const std::string remedy = obstacle ? fmt::format("{}; then run {}.", *obstacle, repair)
                                      : fmt::format("To rebuild them now, run {}.", repair);
  if (health == store::Health::kDegraded) {
    problems.push_back(
        {kFilesDegraded,
         fmt::format("Shards are missing from {}, still within target.", counted(files, "file")),
         remedy});
  } else {
    problems.push_back({kFilesBelowTarget,
                        fmt::format("The target is not met for {}.", counted(files, "file")),
                        remedy + snapshots_to_delete_for_target(facts, copies)});
  }
}

}  // namespace

void check_files(const Facts& facts, Problems& problems) {
  check_unreadable_files(facts, problems);
  check_unsafe_files(facts, store::Health::kBelowTarget, problems);
  check_unsafe_files(facts, store::Health::kDegraded, problems);
}

void check_deferred_damage(const Facts& facts, Problems& problems) {
  meta::ReadTxn txn(facts.pool.store().database);
  const std::int64_t shards = meta::count_deferred_damage(txn);
  if (shards == 0) return;
  problems.push_back(
      {kShardsDamaged,
       fmt::format("A scrub found {}, and repaired nothing.", counted(shards, "damaged shard")),
       fmt::format("{} {}, or {} to look for more as well.",
                   facts.pool.store().config.read_only() ? "Mount the pool for writing; then run"
                                                         : "To repair them, run",
                   facts.commands.on_mount("repair"), facts.commands.on_mount("scrub"))});
}

}  // namespace drex::problems
