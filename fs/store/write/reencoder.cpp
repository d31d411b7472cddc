#include "fs/store/write/reencoder.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include "fs/error.hpp"
#include "fs/store/compress/estimate.hpp"
#include "fs/store/io/verify.hpp"
#include "fs/store/placement/sharers.hpp"
#include "fs/store/read/reader.hpp"
#include "fs/store/tiers/tiers.hpp"
#include "meta/queries/pieces.hpp"
#include "meta/queries/profiles.hpp"
#include "meta/queries/sharing.hpp"
#include "meta/queries/tree.hpp"

namespace drex::store {
namespace {

/// The layout with the most bytes comes first.
std::vector<meta::Layout> layouts_by_bytes(const std::vector<Segment>& segments) {
  std::map<meta::Layout, std::uint64_t> bytes;
  for (const Segment& segment : segments) bytes[segment.piece.layout] += segment.extent.length;
  std::vector<meta::Layout> layouts;
  layouts.reserve(bytes.size());
  for (const auto& [layout, count] : bytes) layouts.push_back(layout);
  std::ranges::stable_sort(layouts, std::greater(),
                           [&](const auto& layout) { return bytes[layout]; });
  return layouts;
}

std::uint64_t bytes_in(const std::vector<Segment>& segments) {
  std::uint64_t bytes = 0;
  for (const Segment& segment : segments) bytes += segment.extent.length;
  return bytes;
}

}  // namespace

/// Returns whether the layouts that stay leave enough of the file's loss budget for `bytes` more.
bool Reencoder::leaves_budget(PlacementRequest request, std::uint64_t bytes) const {
  request.file_bytes = meta::kEndOfFile;
  request.accept_below_target = false;
  return writing_.placer.can_place(*writing_.nodes.node_set(), request,
                                   std::min(bytes, writing_.piece_bytes));
}

std::vector<Segment> Reencoder::segments_to_rewrite(PlacementRequest& request,
                                                    const std::vector<Segment>& segments,
                                                    const NodeFilter& stays) const {
  const auto node_set = writing_.nodes.node_set();
  request.layouts.clear();
  for (const meta::Layout& layout : layouts_by_bytes(segments)) {
    if (!is_whole(*node_set, layout, stays) || !has_shape_for(*node_set, layout, request.policy))
      continue;
    request.layouts.push_back(layout);
    if (loss_of(*node_set, request.layouts, request.policy) > request.policy.max_loss)
      request.layouts.pop_back();
  }

  std::vector<Segment> moving;
  {
    meta::ReadTxn txn(database_);
    std::ranges::copy_if(segments, std::back_inserter(moving), [&](const Segment& segment) {
      return std::ranges::find(request.layouts, segment.piece.layout) == request.layouts.end() ||
             !meta::damage_of(txn, segment.piece.id).empty();
    });
  }
  request.file_bytes = bytes_in(segments) - bytes_in(moving);
  if (moving.empty() || request.layouts.empty()) return moving;

  // If the bytes that stay are under 1/16 of those that move, they are rewritten too, because their
  // layout was chosen for a much smaller file.
  constexpr std::uint64_t kLeastShareToKeep = 16;
  const std::uint64_t moving_bytes = bytes_in(moving);
  if (request.file_bytes >= moving_bytes / kLeastShareToKeep &&
      leaves_budget(request, moving_bytes)) {
    return moving;
  }
  request.layouts.clear();
  request.file_bytes = 0;
  return segments;
}

void Reencoder::copy_into(WriteBuffer& buffer, const std::vector<Segment>& segments,
                          const ProgressFn& on_progress) {
  start_copying(buffer, segments, on_progress);
  buffer.drain();
}

void Reencoder::start_copying(WriteBuffer& buffer, const std::vector<Segment>& segments,
                              const ProgressFn& on_progress) {
  const std::uint64_t most_memory = reading_.config->memory / 4;
  read_segments(reading_, segments, [&](std::uint64_t offset, Bytes bytes) {
    buffer.write(offset, bytes);
    if (buffer.memory() > most_memory) buffer.drain();
    if (on_progress) on_progress(bytes.size());
  });
  buffer.send_all();
}

/// Policies have no order, so this tries each, and gives the request the one whose layout for
/// `bytes` more suits most of them. Returns whether it suits all.
bool Reencoder::adopt_strictest(PlacementRequest& request, std::uint64_t bytes,
                                std::vector<meta::Policy> policies) const {
  const meta::Policy own = request.policy;
  std::erase(policies, own);
  if (policies.empty()) return true;
  policies.insert(policies.begin(), own);

  const auto node_set = writing_.nodes.node_set();
  PlacementRequest trial = request;
  trial.file_bytes += bytes;
  trial.growing = bytes > writing_.piece_bytes;
  std::ptrdiff_t most_suited = 0;
  for (const meta::Policy& candidate : policies) {
    trial.policy = candidate;
    trial.policy.tier = own.tier;
    const std::uint64_t piece_bytes = std::min(bytes, writing_.piece_bytes);
    std::vector<meta::Layout> layouts = request.layouts;
    try {
      layouts.push_back(writing_.placer.preview_layout(*node_set, trial, piece_bytes));
    } catch (const Error&) {
      continue;
    }
    if (candidate != own && !suits(*node_set, layouts, own)) continue;
    const auto suited = std::ranges::count_if(policies, [&](const meta::Policy& policy) {
      return suits(*node_set, {&layouts.back(), 1}, policy);
    });
    if (suited <= most_suited) continue;
    most_suited = suited;
    request.policy = trial.policy;
    request.policy.compress = own.compress;
  }
  return most_suited == std::ssize(policies);
}

std::vector<CopyRun> Reencoder::runs_of(meta::ReadTxn& txn, meta::InodeId file,
                                        const meta::Policy& policy,
                                        const std::vector<Segment>& segments) const {
  if (!policy.compress) return {{.segments = segments, .bytes = bytes_in(segments)}};
  return split_into_runs(txn, file, segments, writing_.coder->sealer.encrypts());
}

std::unique_ptr<Rewrite> Reencoder::stage(meta::InodeId file, PlacementRequest request,
                                          const std::vector<Segment>& segments, Purpose purpose,
                                          const ProgressFn& on_progress) {
  auto rewrite = std::make_unique<Rewrite>(writing_, std::move(request), purpose);
  std::set<meta::PieceId> originals;
  for (const Segment& segment : segments) originals.insert(segment.piece.id);
  std::vector<CopyRun> runs;
  std::vector<meta::Policy> policies;
  {
    // An offload switches earlier files meanwhile, and the disks must not wait for that.
    meta::PeekTxn txn(database_);
    runs = runs_of(txn, file, rewrite->copy_.request().policy, segments);
    for (CopyRun& run : runs) run.segments = rewrite->plan(txn, run.segments);
    policies = policies_of_sharers(txn, file, originals);
  }
  if (!adopt_strictest(rewrite->copy_.request(), rewrite->planned_bytes_, std::move(policies)) &&
      purpose == Purpose::kSaveSpace) {
    throw Error(ENOSPC, "no layout that has room suits all the files that share its pieces");
  }
  for (const CopyRun& run : runs) {
    rewrite->drain();
    rewrite->copy_.request().policy.compress = run.compress;
    start_copying(rewrite->copy_, run.segments, on_progress);
  }
  return rewrite;
}

std::unique_ptr<Rewrite> Reencoder::prepare(meta::InodeId file, PlacementRequest request,
                                            const std::vector<Segment>& segments, Purpose purpose,
                                            const ProgressFn& on_progress) {
  auto rewrite = stage(file, std::move(request), segments, purpose, on_progress);
  rewrite->drain();
  for (const Verdicts& verdicts : sync_shards(reading_, rewrite->new_pieces())) {
    if (count(verdicts, Verdict::kGood) == static_cast<int>(verdicts.size())) continue;
    throw Error(EIO, "a node failed while the file was stored again; it stays as it was");
  }
  return rewrite;
}

bool Reencoder::replace(meta::InodeId file, PlacementRequest request,
                        const std::vector<Segment>& segments, const ProgressFn& on_progress,
                        Purpose purpose, const NodeFilter& stays) {
  const meta::Policy policy = request.policy;
  return recording_abandoned(writing_.allocator, [&] {
    const auto rewrite = prepare(file, std::move(request), segments, purpose, on_progress);
    return switch_to(*rewrite, file, policy, stays);
  });
}

bool Reencoder::move_to_its_tier(meta::InodeId file, const ProgressFn& on_progress) {
  const auto node_set = writing_.nodes.node_set();
  if (!node_set->tiered) return false;
  PlacementRequest request;
  std::vector<Segment> segments;
  {
    meta::ReadTxn txn(database_);
    const auto inode = meta::find_inode(txn, file);
    if (!inode) return false;
    const meta::Profile profile = meta::get_profile(txn, inode->profile);
    if (profile.policy.tier == meta::Tier::kAuto) return false;
    const auto moves = [&](const meta::Layout& layout) {
      return is_on_wrong_tier(*node_set, layout, profile.policy);
    };
    segments = committed_segments(txn, file);
    std::erase_if(segments, [&](const Segment& segment) { return !moves(segment.piece.layout); });
    request = {profile.policy, profile.layouts, inode->data_bytes - bytes_in(segments)};
    std::erase_if(request.layouts, moves);
  }
  if (request.policy.tier == meta::Tier::kFast) request.destination = Destination::kFastOnly;
  // Looking for room first avoids reading data whose copy cannot be stored.
  PlacementRequest whole = request;
  whole.file_bytes += bytes_in(segments);
  if (segments.empty() || !writing_.placer.can_place(*node_set, whole, bytes_in(segments)))
    return false;
  try {
    return replace(file, std::move(request), segments, on_progress, Purpose::kNewTarget);
  } catch (const Error& error) {
    if (is_interruption(error)) throw;
    return false;
  }
}

bool Reencoder::switch_to(Rewrite& rewrite, meta::InodeId file, const meta::Policy& policy,
                          const NodeFilter& stays) {
  const auto node_set = writing_.nodes.node_set();
  meta::WriteTxn txn(database_);
  auto inode = meta::find_inode(txn, file);
  if (!inode || meta::get_profile(txn, inode->profile).policy != policy) return false;
  const meta::Edit edit = rewrite.edit_for(txn, file);
  const double loss_before = assess_file(txn, *node_set, *inode).loss;
  const double loss_after =
      assess_placement(txn, *node_set, placement_after(txn, file, edit), policy).loss;
  if (loss_after > std::max(loss_before, policy.max_loss)) return false;

  if (!rewrite.apply(txn, *node_set, *inode, stays)) return false;
  txn.commit();
  rewrite.keep();
  return true;
}

/// Estimates what compression would leave of the `bytes` that are in use of the file's pieces.
std::uint64_t Reencoder::once_compressed(meta::InodeId file, const meta::Policy& policy,
                                         std::uint64_t bytes) const {
  if (!writing_.compressor.could_shrink(bytes)) return bytes;
  std::vector<CopyRun> runs;
  {
    meta::ReadTxn txn(database_);
    runs = runs_of(txn, file, policy, committed_segments(txn, file));
  }
  std::vector<Segment> shrinking;
  std::uint64_t plain_bytes = 0;
  for (const CopyRun& run : runs) {
    if (run.compress) {
      std::ranges::copy(run.segments, std::back_inserter(shrinking));
    } else {
      plain_bytes += run.bytes;
    }
  }
  if (shrinking.empty() || plain_bytes >= bytes) return bytes;
  std::ranges::sort(shrinking, {}, [](const Segment& segment) { return segment.extent.offset; });
  const double share = estimate_compressed_share(reading_, shrinking);
  return plain_bytes +
         static_cast<std::uint64_t>(std::ceil(share * static_cast<double>(bytes - plain_bytes)));
}

bool Reencoder::worth_replacing(meta::InodeId file, const meta::Policy& policy) const {
  std::uint64_t allocated = 0;
  std::uint64_t bytes = 0;
  {
    meta::ReadTxn txn(database_);
    for (const meta::LayoutUse& use : meta::layout_use_of(txn, file)) {
      if (is_fast(*writing_.nodes.node_set(), use.layout)) return false;
      allocated += use.allocated_bytes * use.layout.nodes.size();
    }
    bytes = meta::used_bytes_of_pieces(txn, file);
  }
  if (bytes == 0) return false;
  std::uint64_t stored_bytes = bytes;
  const auto saves_space = [&](const meta::Policy& under) {
    const std::uint64_t piece_bytes = std::min(stored_bytes, writing_.piece_bytes);
    const PlacementRequest request{.policy = under,
                                   .file_bytes = bytes,
                                   .growing = bytes > writing_.piece_bytes,
                                   .insists_on_smart = true};
    const meta::Layout fresh =
        writing_.placer.preview_layout(*writing_.nodes.node_set(), request, piece_bytes);
    const std::size_t trailer = writing_.coder->sealer.trailer_bytes();
    return allocated_shard_bytes(stored_bytes, fresh.data_shards, trailer) * fresh.nodes.size() <=
           allocated - allocated / 20;
  };
  try {
    if (policy.compress) stored_bytes = once_compressed(file, policy, bytes);
    if (!saves_space(policy)) return false;
    std::vector<meta::Policy> policies;
    {
      meta::ReadTxn txn(database_);
      const std::vector<meta::PieceId> shared = meta::shared_pieces_of(txn, file);
      policies = policies_of_sharers(txn, file, {shared.begin(), shared.end()});
    }
    PlacementRequest strictest{.policy = policy};
    return adopt_strictest(strictest, bytes, std::move(policies)) &&
           (strictest.policy == policy || saves_space(strictest.policy));
  } catch (const Error&) {
    return false;
  }
}

}  // namespace drex::store
