#pragma once

#include <deque>
#include <memory>
#include <vector>

#include "fs/store/read/segment.hpp"
#include "fs/store/write/context.hpp"
#include "fs/store/write/extent_map.hpp"
#include "meta/queries/content.hpp"

namespace drex::store {

/// Holds the changes to a file that are not committed yet. Only one thread at a time may use it.
///
/// Written bytes, wherever in the file they belong, fill a buffer in the order they came. A full
/// buffer goes to the nodes as a piece while the next one fills, and is freed only when every shard
/// is with its node. So a call that fails loses nothing, and can be made again. Unless keep() is
/// called, the destructor abandons the pieces.
///
/// If the policy asks for it, a full buffer is first compressed by other threads, and a later call
/// sends it. Room is always set aside for the bytes as they were written, so a write that was
/// accepted fits however little they shrink.
class WriteBuffer {
 public:
  WriteBuffer(WriteContext& context, PlacementRequest request, Cache cache = Cache::kUse);
  ~WriteBuffer();
  WriteBuffer(const WriteBuffer&) = delete;
  WriteBuffer& operator=(const WriteBuffer&) = delete;

  [[nodiscard]] PlacementRequest& request() { return request_; }

  /// Sends the full buffers, and sets room aside for the rest and for `bytes` more. Throws ENOSPC
  /// or EIO if they could not be stored.
  void admit(std::uint64_t bytes);
  /// Buffers the bytes, whether or not there is room for them on the nodes.
  void append(std::uint64_t offset, Bytes bytes);
  /// Admits and appends the bytes, so that either all of them are taken or none.
  void write(std::uint64_t offset, Bytes bytes);
  void punch(std::uint64_t from, std::uint64_t to);
  /// Takes back what was written to [from, to), so that the file keeps its own content there.
  void take_back(std::uint64_t from, std::uint64_t to) { map_.erase(from, to); }
  /// Returns whether space for `bytes` more is set aside already.
  [[nodiscard]] bool has_room_for(std::uint64_t bytes) const;

  /// Starts to store all that is buffered. The next write begins a new piece.
  void send_all();
  /// Stores all that is buffered, and waits until every shard is with its node.
  void drain();
  /// Returns the edit to commit. Call drain() first.
  [[nodiscard]] meta::Edit edit() const;
  /// Call this once the edit is committed, so that its pieces are not abandoned.
  void keep() { pieces_.clear(); }
  /// Returns whether a node has come online since the first piece was sent. It may have lost power,
  /// and with it shards that were not synced.
  [[nodiscard]] bool may_be_torn() const;

  /// Returns the segments in [from, to) of the file `inode`, with these changes laid over it and
  /// without holes.
  [[nodiscard]] std::vector<Segment> view(meta::ReadTxn& txn, meta::InodeId inode,
                                          std::uint64_t from, std::uint64_t to) const;
  /// Works as view() does, but only says where the data is, which is quick for any range.
  [[nodiscard]] std::vector<meta::Extent> data_ranges(meta::ReadTxn& txn, meta::InodeId inode,
                                                      std::uint64_t from, std::uint64_t to) const;
  /// Returns the part of the edit that lies in [from, to). Call drain() first.
  [[nodiscard]] std::vector<meta::Extent> extents(std::uint64_t from, std::uint64_t to) const;
  [[nodiscard]] const ExtentMap& map() const { return map_; }
  [[nodiscard]] std::uint64_t memory() const;

 private:
  /// Holds a piece that is being filled or sent. The map refers to it by its index in `pieces_`,
  /// because placing it again changes its id.
  struct PendingPiece {
    /// This is freed once all the shards are with their nodes.
    std::shared_ptr<PieceBuffer> buffer;
    /// This has no id until its shards are sent.
    meta::Piece piece;
    std::shared_ptr<const NodeSet> node_set;
    std::unique_ptr<Batch> writes;
    /// The buffer was sent or is being compressed. Other threads may still read it, so it must not
    /// change.
    bool sealed = false;
    /// This is freed with the buffer.
    std::shared_ptr<PieceCompression> compression;
    /// This holds the piece's room from when its compression starts until it is placed.
    std::unique_ptr<Placer::Reservation> reservation;

    [[nodiscard]] bool unplaced() const { return buffer && !writes; }
    [[nodiscard]] bool compressing() const { return compression && !compression->done(); }
    /// Returns whether it is waiting neither for its compression nor for its nodes.
    [[nodiscard]] bool idle() const { return writes ? writes->done() : !compressing(); }
  };

  [[nodiscard]] bool filling() const;
  /// Counts the bytes that `reservation_` has to hold room for.
  [[nodiscard]] std::uint64_t unplaced_bytes() const;
  [[nodiscard]] const PendingPiece& piece_of(const meta::Extent& extent) const;
  [[nodiscard]] bool overwrite_in_buffer(std::uint64_t offset, Bytes bytes);
  void send_full_buffers();
  void set_room_aside(std::uint64_t bytes);
  [[nodiscard]] bool try_ample_room(std::uint64_t bytes);
  void drop_unused_pieces();
  void start_compressing(PendingPiece& pending);
  /// Sends the pieces that have a reservation of their own. Returns whether there were any.
  bool send_compressed();
  void place(PendingPiece& pending, std::uint64_t stored_bytes);
  void send(PendingPiece& pending);
  [[nodiscard]] bool await(PendingPiece& pending);
  void unplace(PendingPiece& pending);
  void land_oldest();

  WriteContext& context_;
  const Cache cache_;
  PlacementRequest request_;
  ExtentMap map_;
  std::deque<PendingPiece> pieces_;
  /// The pieces before this index need no more work.
  std::size_t landed_ = 0;
  /// This holds space for the buffers that are not placed yet, and have no reservation of their
  /// own.
  Placer::Reservation reservation_;
  /// This is what NodeRegistry::arrivals() returned when the first piece was sent.
  std::optional<std::uint64_t> arrivals_;
};

}  // namespace drex::store
