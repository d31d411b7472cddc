#include "fs/store/draft.hpp"

#include <algorithm>

#include "fs/error.hpp"

namespace drex::store {
namespace {

constexpr std::size_t kPiecesInFlight = 3;

}  // namespace

Draft::Draft(Store& store, Plan plan) : store_(store), plan_(std::move(plan)) {}

Draft::~Draft() {
  std::vector<meta::Piece> unwanted;
  for (Slot& slot : slots_) {
    if (slot.writes) {
      slot.writes->wait();
      for (const meta::NodeId node : slot.piece.layout.nodes) {
        store_.space().landed(node, slot.piece.shard_room);
      }
    }
    if (slot.piece.id != meta::PieceId{}) unwanted.push_back(slot.piece);
  }
  if (!unwanted.empty()) store_.abandon(unwanted);
}

const Draft::Slot& Draft::slot_of(const meta::Extent& extent) const {
  return slots_[static_cast<std::size_t>(extent.piece) - 1];
}

void Draft::write(std::uint64_t offset, Bytes bytes) {
  if (overwrite_in_buffer(offset, bytes)) return;
  const std::uint64_t piece_bytes = store_.environment().piece_bytes;
  while (!bytes.empty()) {
    // A full buffer waits for the next byte: if none comes, the file has its true size.
    if (filling() && slots_.back().buffer->size() == piece_bytes) {
      plan_.growing = true;
      while (landed_ < sent_ &&
             (sent_ - landed_ >= kPiecesInFlight || slots_[landed_].writes->done())) {
        land_oldest();
      }
      send(slots_[sent_++]);
    }
    if (!filling()) {
      slots_.push_back({std::make_shared<PieceBuffer>()});
      foreseen_ = 0;
    }
    PieceBuffer& buffer = *slots_.back().buffer;
    const Bytes part =
        bytes.first(std::min<std::uint64_t>(bytes.size(), piece_bytes - buffer.size()));
    map_.assign({offset, part.size(), static_cast<meta::PieceId>(slots_.size()), buffer.size()});
    buffer.write(*store_.coder()->chunks, buffer.size(), part);
    plan_.file_bytes += part.size();
    offset += part.size();
    bytes = bytes.subspan(part.size());
  }
  if (filling()) foresee();
}

bool Draft::overwrite_in_buffer(std::uint64_t offset, Bytes bytes) {
  if (!filling()) return false;
  const std::vector<meta::Extent> held = map_.find(offset, offset + bytes.size());
  if (held.size() != 1 || held[0].length != bytes.size() ||
      held[0].piece != static_cast<meta::PieceId>(slots_.size())) {
    return false;
  }
  slots_.back().buffer->write(*store_.coder()->chunks, held[0].piece_offset, bytes);
  return true;
}

void Draft::foresee() {
  const std::uint64_t size = slots_.back().buffer->size();
  if (size <= foreseen_) return;
  // Asking for more than is needed saves asking at every write.
  const std::uint64_t ample = std::min(8 * size, store_.environment().piece_bytes);
  if (store_.placer().can_place(*store_.roster(), plan_, ample)) {
    foreseen_ = ample;
  } else {
    store_.foresee(plan_, size);
  }
}

void Draft::punch(std::uint64_t from, std::uint64_t to) {
  map_.assign({from, to - from});
}

void Draft::send(Slot& slot) {
  slot.piece = store_.place(plan_, slot.buffer->size());
  slot.roster = store_.roster();
  slot.writes = std::make_unique<Batch>();
  for (int shard = 0; shard < slot.piece.layout.shards(); ++shard) {
    const Node* node = slot.roster->find(slot.piece.layout.nodes[shard]);
    if (node == nullptr) {
      slot.writes->add(nullptr, Lane::kWrite, {});
    } else {
      node->change(*slot.writes, Shard(store_.coder(), slot.piece, shard, *node).put(slot.buffer));
    }
  }
}

bool Draft::await(Slot& slot) {
  const std::unique_ptr<Batch> writes = std::move(slot.writes);
  const std::shared_ptr<const Roster> roster = std::move(slot.roster);
  writes->wait();
  const std::vector<meta::NodeId>& nodes = slot.piece.layout.nodes;
  for (const meta::NodeId node : nodes) store_.space().landed(node, slot.piece.shard_room);

  bool all_landed = true;
  for (std::size_t shard = 0; shard < nodes.size(); ++shard) {
    const Outcome outcome = writes->outcome(shard);
    if (outcome.error == 0) continue;
    all_landed = false;
    if (const Node* node = roster->find(nodes[shard])) store_.nodes().write_failed(*node, outcome);
  }
  return all_landed;
}

void Draft::land_oldest() {
  Slot& slot = slots_[landed_];
  for (std::size_t tries = 0; !await(slot); ++tries) {
    const meta::Piece failed = std::exchange(slot.piece, {});
    store_.abandon({&failed, 1});
    if (tries > store_.roster()->nodes.size()) {
      const bool full = std::ranges::any_of(failed.layout.nodes,
                                            [&](auto node) { return store_.space().full(node); });
      throw Error(full ? ENOSPC : EIO, "the nodes keep failing writes; see `drexfs status`");
    }
    // A layout that holds nothing must not count against the file's budget.
    const auto holds = [&](const Slot& other) { return other.piece.layout == failed.layout; };
    if (std::ranges::none_of(slots_, holds)) std::erase(plan_.layouts, failed.layout);
    send(slot);
  }
  slot.buffer.reset();
  ++landed_;
}

void Draft::drain() {
  if (filling()) send(slots_[sent_++]);
  while (landed_ < sent_) land_oldest();
}

std::vector<meta::Extent> Draft::extents(std::uint64_t from, std::uint64_t to) const {
  std::vector<meta::Extent> extents = map_.find(from, to);
  for (meta::Extent& extent : extents) {
    if (extent.piece != meta::kHole) extent.piece = slot_of(extent).piece.id;
  }
  return extents;
}

meta::Edit Draft::edit() const {
  meta::Edit edit{.extents = extents(0, meta::kEndOfFile)};
  for (const Slot& slot : slots_) edit.pieces.push_back(slot.piece);
  return edit;
}

std::vector<Segment> Draft::view(meta::Txn& txn, meta::InodeId inode, std::uint64_t from,
                                 std::uint64_t to) const {
  std::vector<Segment> segments;
  for (const meta::Extent& gap : map_.gaps(from, to)) {
    std::ranges::move(committed_segments(txn, inode, gap.offset, gap.end()),
                      std::back_inserter(segments));
  }
  for (const meta::Extent& extent : map_.find(from, to)) {
    if (extent.piece == meta::kHole) continue;
    const Slot& slot = slot_of(extent);
    Segment& segment = segments.emplace_back(Segment{extent, slot.piece});
    segment.extent.piece = slot.piece.id;
    if (!slot.buffer) continue;
    auto bytes = std::make_shared<std::vector<std::byte>>(extent.length);
    slot.buffer->read(extent.piece_offset, *bytes);
    segment.extent.piece_offset = 0;
    segment.bytes = std::move(bytes);
  }
  std::ranges::sort(segments, {}, [](const Segment& segment) { return segment.extent.offset; });
  return segments;
}

std::vector<meta::Extent> Draft::data_ranges(meta::Txn& txn, meta::InodeId inode,
                                             std::uint64_t from, std::uint64_t to) const {
  std::vector<meta::Extent> ranges = map_.find(from, to);
  std::erase_if(ranges, [](const meta::Extent& extent) { return extent.piece == meta::kHole; });
  for (const meta::Extent& gap : map_.gaps(from, to)) {
    std::ranges::copy(meta::find_extents(txn, inode, gap.offset, gap.end()),
                      std::back_inserter(ranges));
  }
  std::ranges::sort(ranges, {}, &meta::Extent::offset);
  return ranges;
}

std::uint64_t Draft::memory() const {
  std::uint64_t memory = 0;
  for (std::size_t i = landed_; i < slots_.size(); ++i) memory += slots_[i].buffer->memory();
  return memory;
}

}  // namespace drex::store
