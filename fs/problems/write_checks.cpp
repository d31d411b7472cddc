#include <fmt/core.h>

#include <algorithm>

#include "fs/config/values.hpp"
#include "fs/problems/checks.hpp"
#include "fs/problems/wording.hpp"
#include "fs/store/pool/mount_table.hpp"
#include "fs/vfs/files/dirty_files.hpp"
#include "meta/queries/dead_bytes.hpp"
#include "meta/queries/tree.hpp"

namespace drex::problems {
namespace {

/// A pool takes writes if it can place a file of this size.
constexpr std::uint64_t kTrialBytes = 1 << 20;
/// Below this share of free space, repair may find nowhere to put the shards of a lost node.
constexpr double kNearlyFullShare = 0.1;

std::vector<std::string> nodes_out_of_inodes(const Facts& facts) {
  const std::vector<store::Space::NodeUsage> rooms =
      facts.pool.store().space.usage(*facts.node_set);
  std::vector<std::string> names;
  for (const store::Node& node : facts.node_set->nodes) {
    if (node.takes_shards() && rooms[facts.node_set->index_of(node)].out_of_inodes) {
      names.push_back(node.name());
    }
  }
  return names;
}

/// Returns the nodes that have no room, although the pool is far from filling their disks.
std::vector<std::string> nodes_filled_by_others(const Facts& facts) {
  const std::vector<store::Space::NodeUsage> rooms =
      facts.pool.store().space.usage(*facts.node_set);
  std::vector<std::string> names;
  for (const store::Node& node : facts.node_set->nodes) {
    const store::Space::NodeUsage& room = rooms[facts.node_set->index_of(node)];
    const auto disk = facts.pool.store().space.reported(node.id());
    if (!node.takes_shards() || node.failing || room.out_of_inodes || !disk) continue;
    const std::uint64_t left = room.used + disk->free_bytes;
    if (room.free < kTrialBytes && left < std::min(room.share, disk->total_bytes) / 5 * 4) {
      names.push_back(node.name());
    }
  }
  return names;
}

/// Looks only at the pieces that have the most.
std::uint64_t some_dead_bytes(const Facts& facts) {
  constexpr int kPieces = 1024;
  meta::ReadTxn txn(facts.pool.store().database);
  std::uint64_t bytes = 0;
  for (const meta::PartlyDeadPiece& piece : meta::partly_dead_pieces(txn, kPieces)) {
    bytes += piece.dead_bytes;
  }
  return bytes;
}

/// A read-only bind mount beside a writable mount is no problem.
bool kernel_refuses_writes(const Facts& facts) {
  std::vector<store::Mounted> mounts = store::drexfs_mounts();
  std::erase_if(mounts, [&](const store::Mounted& mount) {
    return mount.state_dir != facts.pool.state_dir().path();
  });
  return !mounts.empty() && std::ranges::all_of(mounts, &store::Mounted::read_only);
}

Problem too_few_nodes(const Facts& facts, const std::string& cause) {
  const bool two_left =
      std::ranges::count_if(facts.node_set->nodes, &store::Node::takes_shards) >= 2;
  const std::string alternative =
      two_left
          ? fmt::format(
                "To store files less safely until then, set below_target: accept in {} "
                "and run {}.",
                facts.commands.config_file(), facts.commands.on_mount("reload"))
          : "Setting below_target: accept does not help yet, because every file needs two nodes.";
  return {kNotWritable, fmt::format("Writes fail: {}.", cause),
          fmt::format("{}. {}", how_to_get_nodes(facts), alternative)};
}

Problem full_pool(const Facts& facts) {
  const std::vector<std::string> exhausted = nodes_out_of_inodes(facts);
  std::string message = "Writes fail: the pool is full.";
  if (!exhausted.empty()) {
    message = fmt::format(
        "Writes fail: the filesystems of {} have run out of inodes, and each shard takes one.",
        listed(exhausted));
  }
  // Only the server's own words tell of a quota.
  for (const store::Node& node : facts.node_set->nodes) {
    const std::string refusal = facts.pool.store().space.refusal(node.id());
    if (refusal.empty() || node.entry.kind == backends::BackendKind::kDirectory) continue;
    message += fmt::format(" Node {} says: {}.", node.name(), refusal);
  }
  if (const std::uint64_t dead = some_dead_bytes(facts); dead >= kTrialBytes) {
    message +=
        fmt::format(" At least {} is deleted or overwritten, and comes back as it is compacted.",
                    config::format_size(dead));
  }
  std::string remedy = how_to_get_room(facts) + ".";
  if (const std::vector<std::string> crowded = nodes_filled_by_others(facts); !crowded.empty()) {
    message += fmt::format(" Other data has taken the room of {}.", listed(crowded));
    remedy = "Move that other data elsewhere. Or else: " + remedy;
  }
  return {kNotWritable, message, remedy};
}

}  // namespace

void check_unstored_files(const Facts& facts, Problems& problems) {
  std::vector<vfs::UnstoredFile> files = vfs::unstored_files(facts.pool.fs());
  // The writes to a deleted file are only waiting to be dropped.
  std::erase_if(files, [&](const vfs::UnstoredFile& file) {
    meta::ReadTxn txn(facts.pool.store().database);
    const auto inode = meta::find_inode(txn, file.inode);
    return !inode || inode->links == 0;
  });
  if (files.empty()) return;
  std::vector<std::string> paths;
  paths.reserve(files.size());
  for (const vfs::UnstoredFile& file : files)
    paths.push_back(upkeep::path_for_report(facts.pool.store().database, file.inode));
  std::string step =
      files.front().error == ENOSPC ? how_to_get_room(facts) : how_to_get_nodes(facts);
  const auto is_listed = [&](const Kind& kind) {
    return std::ranges::any_of(problems,
                               [&](const Problem& p) { return p.kind.name == kind.name; });
  };
  if (is_listed(kCoordinatorAway)) step = "Bring the coordinator back";
  const std::string remedy =
      is_listed(kCoordinatorLost)
          ? "Copy them out of the pool and end the daemon with `kill`; this mount cannot store "
            "them."
          : fmt::format(
                "Do not stop the daemon or the host. {}. They are then stored by themselves; "
                "{} waits for that.",
                step, facts.commands.on_mount("sync"));
  problems.push_back(
      {kFilesUnstored,
       fmt::format("Writes to {} are only in memory: {}.", listed(paths), files.front().why),
       remedy, "",
       fmt::format("Writes to {} are only in memory.", counted(std::ssize(paths), "file"))});
}

void check_writes(const Facts& facts, Problems& problems) {
  store::Store& store = facts.pool.store();
  if (store.config.read_only()) {
    problems.push_back({kNotWritable, "The pool is mounted read-only.",
                        fmt::format("To write to it, run {} and then {}.",
                                    facts.commands.on_mount("umount"), facts.commands.mount())});
    return;
  }
  if (kernel_refuses_writes(facts)) {
    problems.push_back({kNotWritable, "The pool was remounted read-only.",
                        fmt::format("To write to it, run {}.", facts.commands.remount("rw"))});
    return;
  }

  const std::uint64_t total = facts.capacity.used + facts.capacity.available;
  // The capacity counts garbage as free, as a write does, and the placer does not.
  const bool has_room = facts.capacity.available >= kTrialBytes;
  try {
    store.placer.preview_layout(*facts.node_set,
                                {.policy = facts.policy,
                                 .file_bytes = kTrialBytes,
                                 .accept_below_target = store.config->accept_below_target},
                                kTrialBytes);
  } catch (const Error& error) {
    if (errno_of(error) != ENOSPC) return problems.push_back(too_few_nodes(facts, error.what()));
    if (!has_room) return problems.push_back(full_pool(facts));
  }

  // With too few nodes for the target nothing is available at it, however empty they are.
  if (facts.capacity.available > 0 && static_cast<double>(facts.capacity.available) <
                                          kNearlyFullShare * static_cast<double>(total)) {
    problems.push_back(
        {kPoolNearlyFull,
         fmt::format("The pool has room for only {} more, and repair needs room too.",
                     config::format_size(facts.capacity.available)),
         how_to_get_room(facts) + "."});
  }
}

std::string how_to_get_room(const Facts& facts) {
  std::string nodes = how_to_get_nodes(facts);
  nodes.front() = static_cast<char>(std::tolower(nodes.front()));
  return snapshots_to_delete_for_room(facts) + "Delete files that you no longer need, or " + nodes;
}

}  // namespace drex::problems
