#include "fs/upkeep/gather/gather.hpp"

#include <algorithm>

#include "fs/store/tiers/tiers.hpp"
#include "meta/queries/pieces.hpp"
#include "meta/queries/profiles.hpp"
#include "meta/queries/settings.hpp"
#include "meta/queries/tree.hpp"
#include "sched/registry.hpp"

namespace drex::upkeep {
namespace {

/// Moving a piece updates all its files in one transaction, which must stay short.
constexpr int kFilesPerGatheredPiece = 256;
constexpr std::uint64_t kGatheredPieceBytes = 1 << 20;

bool is_fixed(const meta::Policy& policy) {
  return !sched::is_adaptive(policy.scheduler);
}

meta::InodeId gathered_through(meta::ReadTxn& txn) {
  return meta::InodeId{meta::number_setting(txn, meta::Setting::kGatheredThrough).value_or(0)};
}

/// The request counts as that of a file which is too large to be replicated.
store::PlacementRequest erasure_coded(const meta::Policy& policy) {
  return {.policy = policy, .file_bytes = store::kSmallFileBytes + 1, .insists_on_smart = true};
}

/// Returns nothing if the pool has no room, or too few nodes to do better than replicas.
std::optional<meta::Layout> gathered_layout(JobContext& context, const meta::Policy& policy,
                                            std::uint64_t bytes) {
  try {
    meta::Layout layout =
        context.placer.preview_layout(*context.nodes.node_set(), erasure_coded(policy), bytes);
    if (layout.data_shards > 1) return layout;
  } catch (const Error&) {
    // The files can stay as they are.
  }
  return std::nullopt;
}

}  // namespace

SmallFileGatherer::SmallFileGatherer(JobContext& context, std::chrono::seconds rest, Scope scope)
    : context_(context), rest_(rest) {
  const auto node_set = context.nodes.node_set();
  meta::ReadTxn txn(context.database);
  const meta::InodeId known = scope == Scope::kNewFiles ? gathered_through(txn) : meta::InodeId{};
  for (const meta::Profile& profile : meta::list_profiles(txn)) {
    const bool fixed = is_fixed(profile.policy);
    // A file that has landed is left to the offload, and one that lacks a shard to repair.
    const auto may_wait = [&](const meta::Layout& layout) {
      return (layout.data_shards > 1) == fixed && !store::is_fast(*node_set, layout);
    };
    const auto is_whole = [&](const auto& layout) { return store::is_whole(*node_set, layout); };
    if (profile.layouts.empty() || !std::ranges::all_of(profile.layouts, may_wait)) continue;
    if (!std::ranges::all_of(profile.layouts, is_whole)) {
      passed_over_ |= fixed && !meta::files_with(txn, profile.id, known, 1).empty();
      continue;
    }
    auto group = std::ranges::find(groups_, profile.policy, &Group::policy);
    if (group == groups_.end()) {
      group = groups_.insert(group, {profile.policy, {}, fixed ? known : meta::InodeId{}});
    }
    group->profiles.push_back(profile.id);
  }
}

bool SmallFileGatherer::may_find(int files) const {
  meta::ReadTxn txn(context_.database);
  for (const Group& group : groups_) {
    for (const meta::ProfileId profile : group.profiles) {
      files -= static_cast<int>(meta::files_with(txn, profile, group.cursor, files).size());
      if (files == 0) return true;
    }
  }
  return false;
}

bool SmallFileGatherer::step(const ProgressFn& on_progress) {
  gathered_.clear();
  if (groups_.empty()) return false;
  on_progress(0);
  const Lock turn(context_.turn);
  Group& group = groups_.back();
  const std::uint64_t most_bytes = std::min(kGatheredPieceBytes, context_.environment.piece_bytes);
  if (!gathered_layout(context_, group.policy, most_bytes)) {
    passed_over_ |= is_fixed(group.policy);
    groups_.pop_back();
  } else if (auto batch = next_batch(group, most_bytes); !batch) {
    groups_.pop_back();
  } else if (store_together(group.policy, *batch, on_progress)) {
    gathered_ = std::move(batch->files);
  }
  if (groups_.empty()) record_progress();
  return true;
}

void SmallFileGatherer::record_progress() {
  if (passed_over_ || looked_through_ == meta::InodeId{}) return;
  meta::WriteTxn txn(context_.database);
  if (looked_through_ <= gathered_through(txn)) return;
  meta::set_setting(txn, meta::Setting::kGatheredThrough,
                    static_cast<std::int64_t>(looked_through_));
  txn.commit_quietly();
}

/// Returns nothing once all the group's files have been looked at.
std::optional<SmallFileGatherer::Selected> SmallFileGatherer::next_batch(Group& group,
                                                                         std::uint64_t most_bytes) {
  meta::ReadTxn txn(context_.database);
  std::vector<meta::InodeId> files;
  for (const meta::ProfileId profile : group.profiles) {
    std::ranges::copy(meta::files_with(txn, profile, group.cursor, kFilesPerGatheredPiece),
                      std::back_inserter(files));
  }
  if (files.empty()) return std::nullopt;
  std::ranges::sort(files);
  if (std::ssize(files) > kFilesPerGatheredPiece) files.resize(kFilesPerGatheredPiece);

  Selected batch;
  for (const meta::InodeId id : files) {
    const meta::Inode file = meta::get_inode(txn, id);
    const bool wanted = file.links > 0 && file.data_bytes <= store::kSmallFileBytes;
    if (wanted && !batch.files.empty() && batch.bytes + file.data_bytes > most_bytes) break;
    group.cursor = id;
    // A file's lifetime starts again at each commit, so that is when it was last written.
    if (rest_.count() > 0 && file.expiry_start + rest_.count() > context_.clock.now()) {
      met_recent_files_ |= wanted;
      continue;
    }
    if (is_fixed(group.policy)) looked_through_ = std::max(looked_through_, id);
    if (wanted) add_file(txn, batch, file);
  }
  return batch;
}

void SmallFileGatherer::add_file(meta::ReadTxn& txn, Selected& batch, const meta::Inode& file) {
  // One piece that cannot be read would keep the whole batch from being gathered.
  std::vector<store::Segment> segments = store::committed_segments(txn, file.id);
  const auto is_unfit = [&](const store::Segment& segment) {
    return segment.piece.bytes > store::kSmallFileBytes ||
           !meta::damage_of(txn, segment.piece.id).empty();
  };
  if (std::ranges::any_of(segments, is_unfit)) return;

  batch.files.push_back(file.id);
  for (store::Segment& segment : segments) {
    if (const meta::Piece& piece = segment.piece; batch.pieces.insert(piece.id).second) {
      batch.bytes += piece.bytes;
      batch.allocated_bytes += piece.allocated_bytes * piece.layout.nodes.size();
    }
    batch.segments.push_back(std::move(segment));
  }
}

bool SmallFileGatherer::store_together(const meta::Policy& policy, const Selected& batch,
                                       const ProgressFn& on_progress) {
  if (batch.pieces.size() < 2) return false;
  const auto layout = gathered_layout(context_, policy, batch.bytes);
  if (!layout) return false;
  const std::uint64_t shard_bytes = store::allocated_shard_bytes(
      batch.bytes, layout->data_shards, context_.reading.coder->sealer.trailer_bytes());
  if (shard_bytes * layout->nodes.size() >= batch.allocated_bytes) return false;
  try {
    // A rewrite takes along every file that uses the pieces, so it does not matter which one leads.
    return context_.reencoder.replace(batch.files.front(), erasure_coded(policy), batch.segments,
                                      on_progress, store::Purpose::kGather);
  } catch (const Error& error) {
    // A file may have been deleted, or a node have failed. The next pass tries again.
    if (is_interruption(error)) throw;
    passed_over_ |= is_fixed(policy);
    return false;
  }
}

}  // namespace drex::upkeep
