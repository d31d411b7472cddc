#pragma once

#include <vector>

#include "fs/error.hpp"
#include "fs/store/read/context.hpp"
#include "locks/mutex.hpp"

namespace drex::store {

/// A stripe has fewer than K good blocks within reach.
class Unreadable : public Error {
 public:
  explicit Unreadable(const std::string& sentence) : Error(EIO, sentence) {}
};

enum class ReadPurpose {
  /// Somebody waits for these bytes.
  kDemand,
  /// The read is one of a long series, such as read-ahead, and takes its turn on each disk.
  kStream,
  /// The read is one of a rebuild's series, which gives way to those of users.
  kRebuild,
  /// The read only finds out whether the piece can be read, and records no damage.
  kTrial,
};

/// Reads part of one piece as it is stored, which may be compressed; a file's reads go through
/// RangeRead. The constructor starts the read.
///
/// It asks only for the blocks that hold the range, unless others of their stripes will come
/// sooner. A block that is damaged, missing or late is decoded from others of its stripe, and
/// damage is recorded. If too few are left, it looks for the piece in the log.
class PieceRead {
 public:
  PieceRead(ReadContext& context, meta::Piece piece, std::uint64_t begin, std::uint64_t end,
            ReadPurpose purpose = ReadPurpose::kDemand);

  /// Waits for the bytes. Thread-safe. Throws Unreadable.
  void complete();
  /// Appends [begin, end) of the piece to `runs`, which stay valid for as long as this object. Call
  /// complete() first.
  void append_runs(std::uint64_t begin, std::uint64_t end, std::vector<Bytes>& runs) const;
  /// Completes a read of the whole piece, and hands its bytes over to the caller.
  [[nodiscard]] std::shared_ptr<const PieceBuffer> take_whole();

 private:
  enum class State { kUnasked, kAsked, kLate, kHeld, kBad };
  struct StripeBlock {
    State state = State::kUnasked;
    Chunk block;
  };
  struct ShardRequest {
    int shard;
    std::size_t first_stripe;
    std::size_t count;
    Priority priority;
    Steady::duration patience;
    Steady::time_point due;
    std::shared_ptr<const NodeSet> node_set;
    std::shared_ptr<std::vector<Chunk>> blocks;
    bool open = true;
  };

  [[nodiscard]] StripeBlock& cell(std::size_t stripe, int shard);
  [[nodiscard]] const StripeBlock& cell(std::size_t stripe, int shard) const;
  [[nodiscard]] bool wanted(std::size_t stripe, int shard) const;
  [[nodiscard]] bool solved(std::size_t stripe) const;

  [[nodiscard]] bool may_spread() const;
  [[nodiscard]] Priority priority_on(const Node& node) const;
  [[nodiscard]] bool take_from_cache();
  void rank_shards(const NodeSet& node_set);
  [[nodiscard]] std::vector<int> shards_to_ask(std::size_t stripe) const;
  void ask_for_more();
  void ask(const std::shared_ptr<const NodeSet>& node_set, int shard, std::size_t first_stripe,
           std::size_t count);
  [[nodiscard]] bool await_answer();
  void mark_late(ShardRequest& request);
  void take_answer(std::size_t call);
  bool take_from_log(std::size_t stripe);
  void decode(std::size_t stripe);
  [[noreturn]] void give_up(std::size_t stripe);

  ReadContext& context_;
  const meta::Piece piece_;
  const codec::Geometry geometry_;
  const std::uint64_t begin_;
  const std::uint64_t end_;
  const std::size_t first_stripe_;
  const std::size_t end_stripe_;
  const ReadPurpose purpose_;

  Mutex mutex_{LockRank::kPieceRead};
  bool complete_ = false;
  std::vector<StripeBlock> cells_;
  /// This is how long each shard's node should take to answer. It is infinite for a node that is
  /// offline.
  std::vector<double> seconds_;
  /// These are the shards that can be asked for, best first.
  std::vector<int> ranking_;
  /// A data shard that takes longer than this is decoded instead.
  double too_slow_s_ = 0;
  std::vector<ShardRequest> requests_;
  Batch batch_;
};

}  // namespace drex::store
