#include "fs/store/write/write_buffer.hpp"

#include <algorithm>

#include "fs/error.hpp"

namespace drex::store {
namespace {

constexpr std::size_t kPiecesInFlight = 3;
constexpr std::uint64_t kLeastReservationBytes = 32 << 10;

}  // namespace

WriteBuffer::WriteBuffer(WriteContext& context, PlacementRequest request, Cache cache)
    : context_(context),
      cache_(cache),
      request_(std::move(request)),
      reservation_(context.placer) {}

WriteBuffer::~WriteBuffer() {
  for (PendingPiece& pending : pieces_) {
    if (pending.writes) {
      pending.writes->wait();
      for (const meta::NodeId node : pending.piece.layout.nodes) {
        context_.space.landed(node, pending.piece.allocated_bytes);
      }
    }
    if (pending.piece.id != meta::PieceId{}) context_.allocator.abandon(pending.piece);
  }
}

bool WriteBuffer::filling() const {
  return !pieces_.empty() && pieces_.back().buffer && !pieces_.back().sealed;
}

std::uint64_t WriteBuffer::unplaced_bytes() const {
  std::uint64_t bytes = 0;
  for (std::size_t i = landed_; i < pieces_.size(); ++i) {
    if (pieces_[i].unplaced() && !pieces_[i].reservation) bytes += pieces_[i].buffer->size();
  }
  return bytes;
}

const WriteBuffer::PendingPiece& WriteBuffer::piece_of(const meta::Extent& extent) const {
  return pieces_[static_cast<std::size_t>(extent.piece) - 1];
}

void WriteBuffer::write(std::uint64_t offset, Bytes bytes) {
  admit(bytes.size());
  append(offset, bytes);
}

void WriteBuffer::admit(std::uint64_t bytes) {
  // A full buffer is not placed until the next write comes, because only that shows whether the
  // file is still growing.
  if (unplaced_bytes() + bytes > context_.piece_bytes) request_.growing = true;
  send_full_buffers();
  if (!has_room_for(bytes)) set_room_aside(bytes);
}

bool WriteBuffer::has_room_for(std::uint64_t bytes) const {
  return unplaced_bytes() + bytes <= reservation_.bytes();
}

void WriteBuffer::send_full_buffers() {
  for (std::size_t i = landed_; i < pieces_.size(); ++i) {
    PendingPiece& pending = pieces_[i];
    if (!pending.unplaced() || pending.buffer->size() < context_.piece_bytes) continue;
    start_compressing(pending);
    while (landed_ < i && (i - landed_ >= kPiecesInFlight || pieces_[landed_].idle())) {
      land_oldest();
    }
    // A piece may wait for its compression only while all its room is set aside.
    const bool has_room =
        pending.reservation && pending.reservation->bytes() == pending.buffer->size();
    if (!has_room || !pending.compressing()) send(pending);
  }
}

void WriteBuffer::set_room_aside(std::uint64_t bytes) {
  bool found = try_ample_room(bytes);
  if (found && std::ranges::count(request_.layouts, reservation_.layout()) > 0) return;
  // The pieces that are being compressed go first if room is short, because they hold more than
  // they will take. They also go before a new layout, because theirs count against the same budget.
  if (send_compressed()) found = try_ample_room(bytes);
  if (found) return;
  // The nodes are now asked for their free space. A shard that has reached its node, but has not
  // been waited for, would then count twice, and take the room of what is buffered.
  while (landed_ < pieces_.size() && pieces_[landed_].writes) land_oldest();
  PlacementRequest request = request_;
  request.file_bytes += bytes;
  context_.allocator.set_aside(request, unplaced_bytes() + bytes, reservation_);
}

/// Asking for more than is needed saves asking at every write.
bool WriteBuffer::try_ample_room(std::uint64_t bytes) {
  PlacementRequest request = request_;
  request.file_bytes += bytes;
  const std::uint64_t needed = unplaced_bytes() + bytes;
  const std::uint64_t ample = std::max(
      needed, std::min(std::max(2 * needed, kLeastReservationBytes), context_.piece_bytes));
  return context_.placer.try_set_aside(*context_.nodes.node_set(), request, ample, reservation_);
}

void WriteBuffer::append(std::uint64_t offset, Bytes bytes) {
  if (overwrite_in_buffer(offset, bytes)) return;
  const std::uint64_t piece_bytes = context_.piece_bytes;
  while (!bytes.empty()) {
    if (!filling() || pieces_.back().buffer->size() == piece_bytes) {
      pieces_.push_back({std::make_shared<PieceBuffer>()});
    }
    PieceBuffer& buffer = *pieces_.back().buffer;
    const std::uint64_t at = buffer.size();
    const Bytes part = bytes.first(std::min<std::uint64_t>(bytes.size(), piece_bytes - at));
    buffer.write(*context_.coder->chunks, at, part);
    map_.assign({offset, part.size(), static_cast<meta::PieceId>(pieces_.size()), at});
    request_.file_bytes += part.size();
    offset += part.size();
    bytes = bytes.subspan(part.size());
  }
}

bool WriteBuffer::overwrite_in_buffer(std::uint64_t offset, Bytes bytes) {
  if (!filling()) return false;
  const std::vector<meta::Extent> held = map_.find(offset, offset + bytes.size());
  if (held.size() != 1 || held[0].length != bytes.size() ||
      held[0].piece != static_cast<meta::PieceId>(pieces_.size())) {
    return false;
  }
  pieces_.back().buffer->write(*context_.coder->chunks, held[0].piece_offset, bytes);
  return true;
}

void WriteBuffer::punch(std::uint64_t from, std::uint64_t to) {
  map_.assign({from, to - from});
  // Buffers past the new end are dropped, so that truncating helps when they do not fit in the
  // pool.
  if (to == meta::kEndOfFile) drop_unused_pieces();
}

void WriteBuffer::drop_unused_pieces() {
  std::vector<bool> used(pieces_.size());
  for (const meta::Extent& extent : map_.find()) {
    if (extent.piece != meta::kHole) used[static_cast<std::size_t>(extent.piece) - 1] = true;
  }
  for (std::size_t i = 0; i < pieces_.size(); ++i) {
    PendingPiece& pending = pieces_[i];
    if (used[i] || pending.writes) continue;
    pending.buffer.reset();
    pending.compression.reset();
    pending.reservation.reset();
    if (pending.piece.id != meta::PieceId{}) unplace(pending);
  }
}

void WriteBuffer::start_compressing(PendingPiece& pending) {
  const std::uint64_t bytes = pending.buffer->size();
  if (pending.sealed || !request_.policy.compress || !context_.compressor.could_shrink(bytes))
    return;
  pending.compression = context_.compressor.start(pending.buffer);
  pending.sealed = true;
  pending.reservation = reservation_.split_off(bytes);
}

bool WriteBuffer::send_compressed() {
  bool sent = false;
  for (std::size_t i = landed_; i < pieces_.size(); ++i) {
    if (!pieces_[i].reservation) continue;
    send(pieces_[i]);
    sent = true;
  }
  return sent;
}

void WriteBuffer::place(PendingPiece& pending, std::uint64_t stored_bytes) {
  const std::unique_ptr<Placer::Reservation> own = std::move(pending.reservation);
  try {
    pending.piece = context_.allocator.place(request_, stored_bytes, own ? *own : reservation_);
  } catch (const Error&) {
    // The space that was set aside has proved unusable, so the next write has to ask again.
    reservation_.release();
    throw;
  }
  pending.piece.bytes = pending.buffer->size();
  pending.piece.saved_bytes = pending.piece.bytes - stored_bytes;
}

void WriteBuffer::send(PendingPiece& pending) {
  start_compressing(pending);
  PieceCompression::Result content{pending.buffer};
  if (pending.compression) content = pending.compression->finish();
  place(pending, content.stored->size());
  pending.piece.frames = std::move(content.frames);
  pending.sealed = true;
  if (!arrivals_) arrivals_ = context_.nodes.arrivals();
  pending.node_set = context_.nodes.node_set();
  pending.writes = std::make_unique<Batch>();
  for (int shard = 0; shard < pending.piece.layout.shards(); ++shard) {
    const Node* node = pending.node_set->find(pending.piece.layout.nodes[shard]);
    if (node == nullptr) {
      pending.writes->add({});
    } else {
      pending.writes->add(node->guarded(
          Shard(context_.coder, pending.piece, shard, *node).put(content.stored, cache_)));
    }
  }
}

bool WriteBuffer::await(PendingPiece& pending) {
  const std::unique_ptr<Batch> writes = std::move(pending.writes);
  const std::shared_ptr<const NodeSet> node_set = std::move(pending.node_set);
  writes->wait();
  const std::vector<meta::NodeId>& nodes = pending.piece.layout.nodes;
  for (const meta::NodeId node : nodes) context_.space.landed(node, pending.piece.allocated_bytes);

  bool all_landed = true;
  for (std::size_t shard = 0; shard < nodes.size(); ++shard) {
    const Outcome outcome = writes->outcome(shard);
    if (outcome.error == 0) continue;
    all_landed = false;
    if (const Node* node = node_set->find(nodes[shard]))
      context_.monitor.write_failed(*node, outcome);
  }
  return all_landed;
}

void WriteBuffer::unplace(PendingPiece& pending) {
  const meta::Piece piece = std::exchange(pending.piece, {});
  context_.allocator.abandon(piece);
  // A layout that holds nothing must not count against the file's budget.
  const auto holds = [&](const PendingPiece& other) { return other.piece.layout == piece.layout; };
  if (std::ranges::none_of(pieces_, holds)) std::erase(request_.layouts, piece.layout);
}

void WriteBuffer::land_oldest() {
  PendingPiece& pending = pieces_[landed_];
  for (std::size_t tries = 0; pending.buffer; ++tries) {
    if (pending.unplaced()) send(pending);
    if (await(pending)) break;
    const bool full = std::ranges::any_of(pending.piece.layout.nodes,
                                          [&](auto node) { return context_.space.full(node); });
    unplace(pending);
    context_.allocator.record_abandoned();
    if (tries > context_.nodes.node_set()->nodes.size()) {
      throw Error(full ? ENOSPC : EIO, "the nodes keep failing writes; see `drexfs status`");
    }
  }
  pending.buffer.reset();
  pending.compression.reset();
  ++landed_;
}

void WriteBuffer::send_all() {
  for (std::size_t i = landed_; i < pieces_.size(); ++i) {
    if (pieces_[i].unplaced()) send(pieces_[i]);
  }
}

void WriteBuffer::drain() {
  send_all();
  while (landed_ < pieces_.size()) land_oldest();
  reservation_.release();
}

bool WriteBuffer::may_be_torn() const {
  return arrivals_ && *arrivals_ != context_.nodes.arrivals();
}

std::vector<meta::Extent> WriteBuffer::extents(std::uint64_t from, std::uint64_t to) const {
  std::vector<meta::Extent> extents = map_.find(from, to);
  for (meta::Extent& extent : extents) {
    if (extent.piece != meta::kHole) extent.piece = piece_of(extent).piece.id;
  }
  return extents;
}

meta::Edit WriteBuffer::edit() const {
  meta::Edit edit{.extents = extents(0, meta::kEndOfFile)};
  for (const PendingPiece& pending : pieces_) {
    if (pending.piece.id != meta::PieceId{}) edit.pieces.push_back(pending.piece);
  }
  return edit;
}

std::vector<Segment> WriteBuffer::view(meta::ReadTxn& txn, meta::InodeId inode, std::uint64_t from,
                                       std::uint64_t to) const {
  std::vector<Segment> segments;
  for (const meta::Extent& gap : map_.gaps(from, to)) {
    std::ranges::move(committed_segments(txn, inode, gap.offset, gap.end()),
                      std::back_inserter(segments));
  }
  for (const meta::Extent& extent : map_.find(from, to)) {
    if (extent.piece == meta::kHole) continue;
    const PendingPiece& pending = piece_of(extent);
    Segment& segment = segments.emplace_back(Segment{extent, pending.piece});
    segment.extent.piece = pending.piece.id;
    if (!pending.buffer) continue;
    auto bytes = std::make_shared<std::vector<std::byte>>(extent.length);
    pending.buffer->read(extent.piece_offset, *bytes);
    segment.extent.piece_offset = 0;
    segment.bytes = std::move(bytes);
  }
  std::ranges::sort(segments, {}, [](const Segment& segment) { return segment.extent.offset; });
  return segments;
}

std::vector<meta::Extent> WriteBuffer::data_ranges(meta::ReadTxn& txn, meta::InodeId inode,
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

std::uint64_t WriteBuffer::memory() const {
  std::uint64_t memory = 0;
  for (std::size_t i = landed_; i < pieces_.size(); ++i) {
    if (pieces_[i].buffer) memory += pieces_[i].buffer->memory();
    if (pieces_[i].compression) memory += pieces_[i].compression->memory();
  }
  return memory;
}

}  // namespace drex::store
