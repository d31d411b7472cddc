#include "fs/upkeep/repair/repair.hpp"

#include <algorithm>
#include <map>
#include <set>

#include "fs/log.hpp"
#include "fs/text.hpp"
#include "fs/upkeep/repair/repair_file.hpp"
#include "meta/queries/pieces.hpp"
#include "meta/queries/profiles.hpp"
#include "meta/queries/tree.hpp"

namespace drex::upkeep {
namespace {

constexpr std::size_t kProblemsNamed = 100;
/// This ends a repair in a pool where new cases keep arising.
constexpr int kMostRepairPasses = 8;

/// A case is the files of one profile, or one damaged file.
struct Case {
  meta::ProfileId profile{};
  meta::InodeId file{};
  std::int64_t files = 1;
  /// This is the chance of a loss for each second of lifetime.
  double risk = 0;
};

double risk_of(const store::Assessment& assessment, const meta::Policy& policy) {
  // What cannot be read cannot be rebuilt either, and must not hold up the rest.
  if (assessment.health == store::Health::kUnavailable) return 0;
  return assessment.loss / static_cast<double>(policy.lifetime.count());
}

std::vector<Case> find_cases(JobContext& context, const store::NodeFilter& stays) {
  const auto node_set = context.nodes.node_set();
  std::vector<Case> cases;
  std::map<meta::ProfileId, std::size_t> case_of;
  meta::ReadTxn txn(context.database);
  for (const meta::Profile& profile : meta::list_profiles(txn)) {
    if (is_in_order(*node_set, profile, stays)) continue;
    const double risk =
        risk_of(store::assess(*node_set, profile.layouts, profile.policy), profile.policy);
    case_of[profile.id] = cases.size();
    cases.push_back({.profile = profile.id, .files = profile.files, .risk = risk});
  }
  for (const meta::InodeId file : meta::files_due_for_repair(txn)) {
    if (repairable_damage(txn, *node_set, file).empty()) continue;
    const meta::Inode inode = meta::get_inode(txn, file);
    // It is counted here, and not once more under its profile.
    if (const auto shared = case_of.find(inode.profile); shared != case_of.end()) {
      --cases[shared->second].files;
    }
    const meta::Policy policy = meta::get_profile(txn, inode.profile).policy;
    cases.push_back(
        {.file = file, .risk = risk_of(store::assess_file(txn, *node_set, inode), policy)});
  }
  std::ranges::stable_sort(cases, std::greater(), &Case::risk);
  return cases;
}

/// Moves the shards of a profile's files in bulk, and calls `visit` for each file once its turn is
/// over, with whether it had needed a repair. The files in `left` are passed over.
void move_in_bulk(JobContext& context, meta::ProfileId profile, const store::NodeFilter& stays,
                  const std::set<meta::InodeId>& left, const ProgressFn& on_progress,
                  const std::function<void(meta::InodeId, bool)>& visit) {
  // Hundreds of small files may share one piece.
  constexpr std::size_t kMostWaiting = 16384;
  BulkMove bulk(context);
  std::vector<std::pair<meta::InodeId, bool>> waiting;
  const auto catch_up = [&] {
    {
      const Lock turn(context.turn);
      on_progress(bulk.run());
    }
    for (const auto& [file, was_due] : std::exchange(waiting, {})) visit(file, was_due);
  };
  for_each_file(context.database, profile, [&](meta::InodeId file) {
    if (left.contains(file)) return;
    {
      const Lock turn(context.turn);
      waiting.emplace_back(file, queue_moves(context, file, stays, on_progress, bulk));
    }
    if (bulk.empty() || waiting.size() == kMostWaiting) catch_up();
  });
  catch_up();
}

}  // namespace

store::NodeFilter staying_nodes(JobContext& context, OfflineGrace grace) {
  const auto wait = std::chrono::ceil<std::chrono::seconds>(context.config->repair_after);
  const std::int64_t lost_if_before = context.clock.now() - wait.count();
  const meta::Peers* peers = context.database.peers();
  return [=](const store::Node& node) {
    if (node.record.role != meta::Role::kActive || node.failing) return false;
    return node.executor || (peers != nullptr && peers->is_reached_elsewhere(node.id())) ||
           (grace == OfflineGrace::kWaitForNodes && node.record.offline_since >= lost_if_before);
  };
}

std::int64_t repair_backlog(JobContext& context, OfflineGrace grace) {
  std::int64_t files = 0;
  for (const Case& found : find_cases(context, staying_nodes(context, grace))) files += found.files;
  return files;
}

RepairReport repair(JobContext& context, OfflineGrace grace, const ProgressFn& on_progress) {
  // A repair that waits for no node is one that a user has asked for.
  if (grace == OfflineGrace::kNone) {
    meta::WriteTxn txn(context.database);
    meta::end_deferrals(txn);
    txn.commit_quietly();
  }
  const store::NodeFilter stays = staying_nodes(context, grace);
  std::vector<Case> cases = find_cases(context, stays);
  JobProgress start{kRepairJob};
  for (const Case& found : cases) start.files_total += found.files;
  Jobs::Running job(context.jobs, start);
  const ProgressFn counting = job.counting(on_progress);
  RepairReport report;
  // A file can turn up twice: as damaged, and under its profile, old or new.
  std::set<meta::InodeId> left;
  std::set<meta::InodeId> damaged;
  bool lacked_room = false;
  const auto visit = [&](meta::InodeId file, bool was_due) {
    if (left.contains(file)) return;
    on_progress(0);
    try {
      const Lock turn(context.turn);
      if (repair_file(context, file, stays, counting) || was_due) ++report.files_repaired;
    } catch (const Error& error) {
      if (is_interruption(error)) throw;
      left.insert(file);
      lacked_room |= errno_of(error) == ENOSPC;
      if (report.problems.size() == kProblemsNamed) return;
      report.problems.push_back({path_for_report(context.database, file), error.what()});
    }
  };
  const auto take_up = [&](const Case& found) {
    if (found.file == meta::InodeId{}) {
      move_in_bulk(context, found.profile, stays, left, counting,
                   [&](meta::InodeId file, bool was_due) {
                     visit(file, was_due);
                     if (!damaged.contains(file)) job.advance(0, 1);
                   });
    } else if (!left.contains(found.file)) {
      visit(found.file, false);
      job.advance(0, 1);
    }
  };
  // Moving a shared piece gives all its files new profiles, which the cases do not list. So each
  // pass that has worked on some file is followed by another.
  for (int pass = 0; pass < kMostRepairPasses; ++pass) {
    if (pass > 0) cases = find_cases(context, stays);
    const std::int64_t tried_before = report.files_repaired + std::ssize(left);
    for (const Case& found : cases) damaged.insert(found.file);
    for (const Case& found : cases) take_up(found);
    if (report.files_repaired + std::ssize(left) == tried_before) break;
  }
  context.repair_lacked_room = lacked_room;
  if (report.files_repaired > 0 && context.nodes.node_set()->tiered) {
    // By themselves, the main nodes would otherwise not find the shards that have moved.
    meta::WriteTxn txn(context.database);
    meta::ship_to_all(txn);
    txn.commit();
  }

  report.files_left = static_cast<std::int64_t>(left.size());
  if (report.files_repaired > 0) log::info("repaired {}", counted(report.files_repaired, "file"));
  if (!left.empty()) {
    log::warn("could not repair {}, and deleted none; {}: {}", counted(report.files_left, "file"),
              report.problems.front().path, report.problems.front().why);
  }
  return report;
}

}  // namespace drex::upkeep
