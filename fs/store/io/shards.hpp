#pragma once

#include <memory>
#include <vector>

#include "codec/code.hpp"
#include "codec/sealer.hpp"
#include "fs/store/io/chunks.hpp"
#include "fs/store/io/executor.hpp"
#include "fs/store/nodes/node_set.hpp"
#include "meta/types.hpp"

// These move one shard to and from its node. All the work runs on that node's threads, coding
// included.

namespace drex::store {

/// Holds what the nodes' threads need for coding. They share it, because a stuck call may outlive
/// the pool.
struct Coder {
  Coder(const codec::Sealer& pool_sealer, codec::Engine engine)
      : sealer(pool_sealer), codes(engine) {}

  [[nodiscard]] codec::Geometry geometry(const meta::Piece& piece) const {
    return {piece.stored_bytes(), piece.layout.data_shards, sealer.trailer_bytes()};
  }
  [[nodiscard]] const codec::Code& code(const meta::Layout& layout) {
    return codes.get(layout.data_shards, layout.parity_shards());
  }

  const codec::Sealer sealer;
  codec::Codes codes;
  const std::shared_ptr<ChunkPool> chunks = std::make_shared<ChunkPool>();
};

/// Says whether a shard goes through this host's page cache, or is to be left out of it.
enum class Cache { kUse, kBypass };

/// Names one shard of a piece, on the node that holds it or will hold it.
class Shard {
 public:
  Shard(std::shared_ptr<Coder> coder, meta::Piece piece, int index, const Node& node);

  /// Writes the shard quickly. It is not durable until it is synced.
  [[nodiscard]] Work put(std::shared_ptr<const PieceBuffer> content, Cache cache) const;
  /// Writes the shard atomically and durably, in place of any that is there.
  [[nodiscard]] Work replace(std::shared_ptr<const PieceBuffer> content) const;

  /// Reads and verifies the blocks of `count` stripes. A damaged or missing block is null. The
  /// cache is bypassed only on a node as slow as a hard disk, where that costs no speed.
  [[nodiscard]] std::vector<Chunk> read(backends::Backend& backend, std::size_t first_stripe,
                                        std::size_t count, Cache cache = Cache::kUse) const;
  /// Returns the verified block of one stripe if that can be had without waiting for the node, and
  /// else null. It runs in the caller's thread.
  [[nodiscard]] Chunk read_if_cached(NodeExecutor& node, std::size_t stripe) const;
  /// Returns whether the header and every block are intact. It bypasses the cache, to read the disk
  /// itself.
  [[nodiscard]] bool verify(backends::Backend& backend, const backends::Progress& progress) const;
  /// Returns where the blocks of `count` stripes lie, or an empty range if the node is so fast that
  /// the order of its reads does not matter.
  [[nodiscard]] ObjectRange range(std::size_t first_stripe, std::size_t count) const;
  /// Works as range() does, for the whole shard.
  [[nodiscard]] ObjectRange range() const;

 private:
  class Content;

  /// `before` is filled, in the same request, with the bytes that precede the first block.
  [[nodiscard]] std::vector<Chunk> read_run(backends::Backend& backend, std::size_t first_stripe,
                                            std::size_t count, Cache cache = Cache::kUse,
                                            MutableBytes before = {}) const;

  std::shared_ptr<Coder> coder_;
  meta::Piece piece_;
  int index_;
  std::string path_;
  /// Its node is no faster than a hard disk, and so does best with long requests.
  bool on_slow_node_;
};

}  // namespace drex::store
