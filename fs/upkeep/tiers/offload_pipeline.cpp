#include "fs/upkeep/tiers/offload_pipeline.hpp"

#include <algorithm>
#include <utility>

#include "fs/store/io/verify.hpp"
#include "meta/queries/content.hpp"
#include "meta/queries/profiles.hpp"
#include "meta/queries/tree.hpp"

namespace drex::upkeep {
namespace {

/// A group costs each disk a flush, so it must have enough bytes or enough files to be worth that.
constexpr std::uint64_t kPiecesPerSyncGroup = 16;
constexpr std::size_t kFilesPerSyncGroup = 1024;
/// The next copies are read while so many are on their way to the nodes.
constexpr std::size_t kCopiesInFlight = 8;

}  // namespace

OffloadPipeline::OffloadPipeline(JobContext& context)
    : context_(context),
      removing_(context.environment.threads, [this] { remove_unused_pieces(); }),
      switching_(context.environment.threads, [this] { sync_and_switch(); }) {}

void OffloadPipeline::add(OffloadCopy copy) {
  sending_.push_back(&copies_.emplace_back(std::move(copy)));
  sending_bytes_ += copies_.back().bytes;
  while (sending_.size() > kCopiesInFlight ||
         sending_bytes_ > 2 * context_.environment.piece_bytes) {
    await_oldest();
  }
}

void OffloadPipeline::await_oldest() {
  OffloadCopy& copy = *sending_.front();
  sending_.pop_front();
  sending_bytes_ -= copy.bytes;
  try {
    copy.rewrite->drain();
  } catch (const Error& error) {
    copy.failure = error.what();
    copy.rewrite.reset();
    return;
  }
  written_bytes_ += copy.bytes;
  written_files_ += copy.parts.size();
  written_.push_back(&copy);
  if (written_bytes_ >= kPiecesPerSyncGroup * context_.environment.piece_bytes ||
      written_files_ >= kFilesPerSyncGroup) {
    hand_over();
  }
}

const std::deque<OffloadCopy>& OffloadPipeline::finish() {
  while (!sending_.empty()) await_oldest();
  if (!written_.empty()) hand_over();
  switching_.wait();
  removing_.wait();
  return copies_;
}

void OffloadPipeline::hand_over() {
  Lock lock(mutex_);
  handed_over_.insert(handed_over_.end(), written_.begin(), written_.end());
  lock.unlock();
  written_.clear();
  written_bytes_ = 0;
  written_files_ = 0;
  switching_.request();
}

void OffloadPipeline::sync_and_switch() {
  Lock lock(mutex_);
  const std::vector<OffloadCopy*> group = std::exchange(handed_over_, {});
  lock.unlock();
  if (group.empty()) return;
  sync(group);
  for (OffloadCopy* copy : group) {
    if (copy->failure.empty()) switch_files(*copy);
  }
  removing_.request();
}

void OffloadPipeline::sync(const std::vector<OffloadCopy*>& group) {
  std::vector<meta::Piece> pieces;
  std::vector<OffloadCopy*> copy_of;
  for (OffloadCopy* copy : group) {
    std::ranges::move(copy->rewrite->new_pieces(), std::back_inserter(pieces));
    copy_of.resize(pieces.size(), copy);
  }
  const std::vector<store::Verdicts> verdicts = store::sync_shards(context_.reading, pieces);
  for (std::size_t i = 0; i < pieces.size(); ++i) {
    if (count(verdicts[i], store::Verdict::kGood) < pieces[i].layout.shards() ||
        copy_of[i]->rewrite->may_be_torn()) {
      copy_of[i]->failure = "a node failed while it was being moved";
    }
  }
}

void OffloadPipeline::switch_files(OffloadCopy& copy) {
  const auto node_set = context_.nodes.node_set();
  const meta::Policy& policy = copy.request.policy;
  meta::WriteTxn txn(context_.database);
  // The first file that is still as it was takes the others along.
  for (const OffloadPart& part : copy.parts) {
    auto inode = meta::find_inode(txn, part.file.id);
    if (!inode || meta::get_profile(txn, inode->profile).policy != policy) continue;
    const meta::Edit edit = copy.rewrite->edit_for(txn, inode->id);
    if (edit.extents.empty()) continue;
    const store::Assessment before = store::assess_file(txn, node_set->without_smart(), *inode);
    const store::Assessment after = store::assess_placement(
        txn, node_set->without_smart(), store::placement_after(txn, inode->id, edit), policy);
    const bool is_worse = after.health > std::max(before.health, store::Health::kDegraded) ||
                          after.loss > std::max(before.loss, policy.max_loss);
    if (is_worse && !copy.request.accept_below_target) continue;
    if (!copy.rewrite->apply(txn, *node_set, *inode)) continue;
    txn.commit();
    copy.rewrite->keep();
    break;
  }

  for (OffloadPart& part : copy.parts) {
    // The file may use other ranges of the same pieces, in its next part.
    const auto is_still_there = [&](const store::Segment& old) {
      const auto now = meta::extent_at(txn, part.file.id, old.extent.offset);
      return now && now->piece == old.piece.id;
    };
    part.switched = std::ranges::none_of(part.segments, is_still_there);
  }
}

void OffloadPipeline::remove_unused_pieces() {
  try {
    if (context_.collector.remove_garbage()) context_.nodes.forget_unused();
  } catch (const Error&) {
    // This must not keep the other files from moving. The garbage is collected again after the
    // offload, and that reports the error if it lasts.
  }
}

}  // namespace drex::upkeep
