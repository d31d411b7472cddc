#include "fs/upkeep/tiers/offload.hpp"

#include <algorithm>

#include "fs/store/tiers/tiers.hpp"
#include "fs/store/tiers/usage.hpp"
#include "meta/queries/sharing.hpp"
#include "meta/queries/tree.hpp"

namespace drex::upkeep {
namespace {

/// Other jobs wait for a batch. It holds at most so many pieces' worth of bytes, and so many files.
constexpr std::uint64_t kPiecesPerOffloadBatch = 128;
constexpr std::size_t kFilesPerOffloadBatch = 16384;
constexpr int kExtentsPerOffloadPart = 8192;
/// A file of up to this part of a piece shares its new piece with others.
constexpr std::uint64_t kPackedFileShare = 64;
/// The files of a piece switch in one transaction, which must stay short.
constexpr std::size_t kFilesPerPack = 256;
constexpr std::size_t kOffloadProblemsNamed = 100;

/// Returns a copy of one part, or nothing if the rest of the file has nothing landed.
std::optional<OffloadCopy> next_part_of(meta::ReadTxn& txn, const store::NodeSet& node_set,
                                        LandedFile file, std::uint64_t most_bytes) {
  const auto inode = meta::find_inode(txn, file.id);
  if (!inode) return std::nullopt;
  const meta::Profile profile = meta::get_profile(txn, inode->profile);
  OffloadCopy copy{{.policy = profile.policy, .reclaim = store::Reclaim::kTrash}};
  std::vector<meta::Layout> landed;
  for (const meta::Layout& layout : profile.layouts) {
    (store::is_landed(node_set, layout, profile.policy) ? landed : copy.request.layouts)
        .push_back(layout);
  }
  if (landed.empty()) return std::nullopt;

  file.to = std::min(file.to, inode->size);
  OffloadPart part{.file = file, .end = file.to};
  const std::vector<meta::Extent> extents =
      meta::find_extents(txn, file.id, file.from, file.to, kExtentsPerOffloadPart);
  if (std::ssize(extents) == kExtentsPerOffloadPart) part.end = extents.back().end();
  for (store::Segment& segment : store::segments_of(txn, extents)) {
    if (std::ranges::count(landed, segment.piece.layout) == 0) continue;
    if (part.bytes >= most_bytes) {
      part.end = segment.extent.offset;
      break;
    }
    part.bytes += segment.extent.length;
    part.segments.push_back(std::move(segment));
  }
  copy.bytes = part.bytes;
  copy.request.file_bytes = inode->data_bytes - part.bytes;
  copy.request.growing = part.end < file.to;
  copy.request.spent_loss = store::loss_spent_on_stay(node_set, landed, profile.policy);
  copy.parts.push_back(std::move(part));
  return copy;
}

}  // namespace

Offload::Offload(JobContext& context) : context_(context) {
  look_again();
}

void Offload::look_again() {
  std::vector<meta::Profile> profiles;
  {
    meta::ReadTxn txn(context_.database);
    profiles = store::landed_profiles(txn, *context_.nodes.node_set());
  }
  for (const meta::Profile& profile : profiles) {
    for_each_file(context_.database, profile.id, [&](meta::InodeId file) {
      if (!left_.contains(file)) queue_.push_back({file});
    });
  }
  std::ranges::sort(queue_, {}, &LandedFile::id);
}

bool Offload::step(const ProgressFn& on_progress) {
  if (queue_.empty()) return false;
  const std::lock_guard compacting(context_.compacting);
  return store::recording_abandoned(context_.fs.writing.allocator, [&] {
    BatchPlan plan{kPiecesPerOffloadBatch * context_.environment.piece_bytes,
                   kFilesPerOffloadBatch};
    on_progress(0);
    put_smallest_first(plan);
    OffloadPipeline pipeline(context_);
    while (std::optional<OffloadCopy> copy = next_copy(plan)) {
      write(*std::move(copy), pipeline, on_progress);
    }
    for (const OffloadCopy& copy : pipeline.finish()) note_outcome(copy);
    queue_.insert(queue_.begin(), next_batch_.begin(), next_batch_.end());
    next_batch_.clear();
    return true;
  });
}

/// The smallest files take long to switch and no time to write. If they go first in their batch,
/// the disks have the other files to work on meanwhile.
void Offload::put_smallest_first(const BatchPlan& plan) {
  std::vector<LandedFile> smallest;
  std::vector<LandedFile> others;
  std::uint64_t bytes = 0;
  for (const LandedFile& file : queue_) {
    if (bytes >= plan.bytes_left || smallest.size() + others.size() == plan.files_left) break;
    meta::ReadTxn txn(context_.database);
    const auto inode = meta::find_inode(txn, file.id);
    const std::uint64_t size = inode ? inode->data_bytes : 0;
    (size <= store::kSmallFileBytes ? smallest : others).push_back(file);
    bytes += size;
  }
  std::ranges::copy(others, std::ranges::copy(smallest, queue_.begin()).out);
}

/// Returns nothing at the end of the batch.
std::optional<OffloadCopy> Offload::next_copy(BatchPlan& plan) {
  const auto is_taken = [&](const store::Segment& segment) {
    return plan.pieces.contains(segment.piece.id);
  };
  const auto node_set = context_.nodes.node_set();
  // The pipeline keeps the database busy, and the disks must not wait for it.
  meta::PeekTxn txn(context_.database);
  while (!queue_.empty() && plan.bytes_left > 0 && plan.files_left > 0) {
    std::optional<OffloadCopy> copy = next_part_of(txn, *node_set, queue_.front(), plan.bytes_left);
    queue_.pop_front();
    --plan.files_left;
    if (!copy) continue;
    const OffloadPart& part = copy->parts.front();
    if (part.segments.empty()) {
      moved(part);
      continue;
    }
    // A file that shares a piece with one in this batch usually moves along with that.
    if (std::ranges::any_of(part.segments, is_taken)) {
      next_batch_.push_back(part.file);
      continue;
    }
    for (const store::Segment& segment : part.segments) plan.pieces.insert(segment.piece.id);
    plan.bytes_left -= std::min(plan.bytes_left, part.bytes);
    if (auto complete = pack(*std::move(copy), plan)) return complete;
  }
  if (plan.packs.empty()) return std::nullopt;
  OffloadCopy last = std::move(plan.packs.back());
  plan.packs.pop_back();
  return last;
}

/// Adds the copy of one small file to a pack, and returns that once it is full. Any other copy is
/// returned as it is.
std::optional<OffloadCopy> Offload::pack(OffloadCopy copy, BatchPlan& plan) const {
  const std::uint64_t piece_bytes = context_.environment.piece_bytes;
  const std::uint64_t largest = std::max(piece_bytes / kPackedFileShare, store::kSmallFileBytes);
  if (copy.parts.front().file.way != OffloadWay::kWithOthers || copy.request.file_bytes > 0 ||
      copy.bytes > largest) {
    return copy;
  }
  const auto open = std::ranges::find_if(plan.packs, [&](const OffloadCopy& other) {
    return other.request.policy == copy.request.policy;
  });
  if (open == plan.packs.end()) {
    plan.packs.push_back(std::move(copy));
    return std::nullopt;
  }
  open->bytes += copy.bytes;
  open->request.spent_loss = std::max(open->request.spent_loss, copy.request.spent_loss);
  open->parts.push_back(std::move(copy.parts.front()));
  if (open->parts.size() < kFilesPerPack && open->bytes + largest <= piece_bytes)
    return std::nullopt;
  OffloadCopy full = std::move(*open);
  plan.packs.erase(open);
  return full;
}

/// Adds the copy to the pipeline, if it can be written.
void Offload::write(OffloadCopy copy, OffloadPipeline& pipeline, const ProgressFn& on_progress) {
  on_progress(0);
  OffloadPart& first = copy.parts.front();
  // Such a file reads pieces that are not in the plan, which the pipeline could otherwise remove.
  if (first.file.way == OffloadWay::kWhole) pipeline.finish();
  try {
    std::vector<store::Segment> segments;
    for (const OffloadPart& part : copy.parts)
      std::ranges::copy(part.segments, std::back_inserter(segments));
    if (first.file.way == OffloadWay::kWhole) {
      {
        meta::ReadTxn txn(context_.database);
        segments = store::committed_segments(txn, first.file.id);
      }
      first.end = first.file.to;
      // The stay has been survived by now, and must not keep the file on the fast nodes for ever.
      copy.request.spent_loss = 0;
      copy.request.accept_below_target = context_.config->accept_below_target;
      segments = context_.reencoder.segments_to_rewrite(
          copy.request, segments,
          [](const store::Node& node) { return node.reachable() && !node.fast; });
    }
    copy.rewrite = context_.reencoder.stage(first.file.id, copy.request, segments,
                                            store::Purpose::kOffload, on_progress);
  } catch (const Error& error) {
    if (is_interruption(error)) throw;
    for (const OffloadPart& part : copy.parts) failed(part, error.what());
    return;
  }
  pipeline.add(std::move(copy));
}

void Offload::note_outcome(const OffloadCopy& copy) {
  for (const OffloadPart& part : copy.parts) {
    if (part.switched) {
      moved(part);
    } else {
      failed(part,
             copy.failure.empty() ? "it would miss its target on the main nodes" : copy.failure);
    }
  }
}

void Offload::moved(const OffloadPart& part) {
  report_.bytes_moved += part.bytes;
  if (part.end < part.file.to) {
    next_batch_.push_back({part.file.id, part.end, part.file.to});
  } else {
    ++report_.files_moved;
  }
}

void Offload::failed(const OffloadPart& part, const std::string& why) {
  LandedFile file = part.file;
  if (file.way != OffloadWay::kWhole) {
    file.way = file.way == OffloadWay::kWithOthers ? OffloadWay::kAlone : OffloadWay::kWhole;
    return next_batch_.push_back(file);
  }
  left_.insert(file.id);
  ++report_.files_left;
  if (report_.problems.size() == kOffloadProblemsNamed) return;
  report_.problems.push_back({path_for_report(context_.database, file.id), why});
}

}  // namespace drex::upkeep
