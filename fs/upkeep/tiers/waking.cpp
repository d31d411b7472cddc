#include "fs/upkeep/tiers/waking.hpp"

#include <algorithm>

#include "fs/config/values.hpp"
#include "fs/log.hpp"
#include "fs/store/tiers/usage.hpp"
#include "fs/text.hpp"
#include "fs/upkeep/gather/gather.hpp"
#include "fs/upkeep/reclaim/compaction.hpp"
#include "fs/upkeep/reclaim/sweep.hpp"
#include "fs/upkeep/tiers/offload.hpp"
#include "fs/vfs/tree/deletion.hpp"
#include "meta/queries/settings.hpp"
#include "meta/queries/work_queues.hpp"

namespace drex::upkeep {
namespace {

/// In a long offload, the main nodes get the log after so many batches.
constexpr int kBatchesBetweenCatchUps = 16;

void catch_up(JobContext& context) {
  context.replicator.ship(MetadataReplicator::CheckpointWhen::kWhenOutgrown, Audience::kAll);
}

void run_offload(JobContext& context, Offload& offload, const ProgressFn& on_progress) {
  const auto step = [&] {
    const Lock turn(context.turn);
    return offload.step(on_progress);
  };
  for (int batches = 1; step(); ++batches) {
    if (batches % kBatchesBetweenCatchUps == 0) catch_up(context);
  }
}

/// Returns how many it has brought back.
std::int64_t bring_back_displaced_files(JobContext& context, const ProgressFn& on_progress) {
  std::vector<meta::Profile> profiles;
  {
    meta::ReadTxn txn(context.database);
    profiles = store::displaced_profiles(txn, *context.nodes.node_set());
  }
  if (profiles.empty()) return 0;
  // They need the room that the offload has left.
  context.sync.collect();
  std::int64_t files = 0;
  for (const meta::Profile& profile : profiles) {
    for_each_file(context.database, profile.id, [&](meta::InodeId file) {
      on_progress(0);
      const Lock applying_policy(context.applying_policy);
      if (context.reencoder.move_to_its_tier(file, on_progress)) ++files;
    });
  }
  return files;
}

void tidy_main_nodes(JobContext& context, const ProgressFn& on_progress) {
  compact(context, on_progress, Audience::kAll);
  SmallFileGatherer gatherer(context, {});
  while (gatherer.step(on_progress)) continue;
  sweep(context, on_progress);
  if (context.sync.collect_everywhere()) context.nodes.forget_unused();
}

bool has_waiting_work(meta::ReadTxn& txn, const store::NodeSet& node_set) {
  const auto has_work = [&](const store::Node& node) {
    if (!node.takes_shards()) return false;
    return node.record.needs_sweep ||
           (!node.fast && (meta::lacks_changes(txn, meta::replica_on(txn, node.id())) ||
                           !meta::pending_deletes_of(txn, node.id(), 1).empty()));
  };
  return std::ranges::any_of(node_set.nodes, has_work) || meta::next_compaction_after(txn, {}) ||
         !store::landed_profiles(txn, node_set).empty();
}

}  // namespace

OffloadReport wake_main_nodes(JobContext& context, const ProgressFn& on_progress) {
  context.fs.expect_writable();
  if (!context.nodes.node_set()->tiered) return {};
  Jobs::Running job(context.jobs,
                    {.name = "offload",
                     .bytes_total = context.placer.landed_estimate(*context.nodes.node_set())});
  const ProgressFn counting = job.counting(on_progress);
  // This spins all the disks up together, and finds any that has died in its sleep.
  context.monitor.refresh();
  context.monitor.refresh_space(true);
  vfs::reap(context.fs, vfs::Reap::kClosed);

  Offload offload(context);
  run_offload(context, offload, counting);
  // One more round takes what has landed meanwhile, so whatever is left came after this moment.
  const std::int64_t last_look = context.clock.now();
  offload.look_again();
  run_offload(context, offload, counting);
  OffloadReport report = offload.report();
  report.files_brought_back = bring_back_displaced_files(context, on_progress);
  tidy_main_nodes(context, on_progress);

  catch_up(context);
  // Otherwise the background would ask the main nodes for their space a little later.
  context.monitor.refresh_space(false);
  if (report.files_left == 0) {
    meta::WriteTxn txn(context.database);
    const bool more = !store::landed_profiles(txn, *context.nodes.node_set()).empty();
    meta::set_setting(txn, meta::Setting::kLandedSince, more ? last_look : 0);
    txn.commit_quietly();
  } else {
    log::warn("{} could not move from the fast nodes to the main nodes; {}: {}",
              counted(report.files_left, "file"), report.problems.front().path,
              report.problems.front().why);
  }
  count_settled_bytes(context);
  log::info("moved {} to the main nodes", config::format_size(report.bytes_moved));
  return report;
}

bool offload_for_room(JobContext& context) {
  count_settled_bytes(context);
  Offload offload(context);
  while (offload.report().bytes_moved == 0 && offload.step([](std::uint64_t /*bytes*/) {}))
    continue;
  if (offload.report().bytes_moved == 0) return false;
  context.sync.collect();
  return true;
}

void count_settled_bytes(JobContext& context) {
  meta::ReadTxn txn(context.database);
  context.placer.set_settled_bytes(store::settled_bytes(txn, *context.nodes.node_set()));
}

std::optional<std::int64_t> note_waiting_work(JobContext& context) {
  const auto node_set = context.nodes.node_set();
  if (!node_set->tiered) return std::nullopt;
  meta::WriteTxn txn(context.database);
  const std::int64_t now = context.clock.now();
  const std::int64_t since = meta::number_setting(txn, meta::Setting::kLandedSince).value_or(0);
  // A time in the future is left from before the clock was set back.
  if (since != 0 && since <= now) return since;
  if (since == 0 && !has_waiting_work(txn, *node_set)) return std::nullopt;
  meta::set_setting(txn, meta::Setting::kLandedSince, now);
  txn.commit_quietly();
  return now;
}

}  // namespace drex::upkeep
