#include "fs/store/io/shards.hpp"

#include <algorithm>

#include "codec/shard_encoder.hpp"
#include "codec/shard_header.hpp"
#include "fs/error.hpp"
#include "fs/store/nodes/object_names.hpp"
#include "fs/store/pool/limits.hpp"

namespace drex::store {

class Shard::Content final : public backends::Source {
 public:
  Content(const Shard& shard, const PieceBuffer& content, const backends::Progress& progress,
          Cache cache = Cache::kUse)
      : encoder_(shard.coder_->code(shard.piece_.layout), shard.coder_->sealer,
                 static_cast<std::uint64_t>(shard.piece_.id), content.size(), content.chunks(),
                 shard.index_),
        progress_(progress),
        cache_(cache) {}

  [[nodiscard]] std::uint64_t size() const override { return encoder_.size(); }
  [[nodiscard]] std::span<const Bytes> next() override {
    progress_();
    return encoder_.next();
  }
  void rewind() override { encoder_.rewind(); }
  [[nodiscard]] bool worth_caching() const override { return cache_ == Cache::kUse; }

 private:
  codec::ShardEncoder encoder_;
  const backends::Progress& progress_;
  const Cache cache_;
};

Shard::Shard(std::shared_ptr<Coder> coder, meta::Piece piece, int index, const Node& node)
    : coder_(std::move(coder)),
      piece_(std::move(piece)),
      index_(index),
      path_(ShardName{piece_.id, index}.path(node.folder)),
      on_slow_node_(node.entry.read_bytes_per_s.value_or(node.record.read_bytes_per_s) <
                    kNearBytesPerS) {}

Work Shard::put(std::shared_ptr<const PieceBuffer> content, Cache cache) const {
  return [shard = *this, content = std::move(content), cache](auto& backend, auto& progress) {
    Content source(shard, *content, progress, cache);
    backend.put(shard.path_, source);
  };
}

Work Shard::replace(std::shared_ptr<const PieceBuffer> content) const {
  return [shard = *this, content = std::move(content)](auto& backend, auto& progress) {
    Content source(shard, *content, progress);
    backend.replace(shard.path_, source, progress);
  };
}

std::vector<Chunk> Shard::read(backends::Backend& backend, std::size_t first_stripe,
                               std::size_t count, Cache cache) const {
  try {
    return read_run(backend, first_stripe, count, on_slow_node_ ? cache : Cache::kUse);
  } catch (const std::system_error& error) {
    if (errno_of(error) != EIO || count == 1) throw;
  }
  // After an error each block is read by itself, so that a bad sector does not lose its neighbours.
  std::vector<Chunk> blocks(count);
  for (std::size_t i = 0; i < count; ++i) {
    try {
      blocks[i] = std::move(read_run(backend, first_stripe + i, 1).front());
    } catch (const std::system_error& error) {
      if (errno_of(error) != EIO) throw;
    }
  }
  return blocks;
}

Chunk Shard::read_if_cached(NodeExecutor& node, std::size_t stripe) const {
  const codec::Geometry geometry = coder_->geometry(piece_);
  Chunk block = coder_->chunks->take();
  std::array<std::byte, codec::kMaxTrailerBytes> trailer;
  const std::array into = {MutableBytes(block.get(), geometry.block_bytes(stripe)),
                           MutableBytes(trailer.data(), geometry.trailer_bytes())};
  const codec::BlockAddress address{static_cast<std::uint64_t>(piece_.id), index_, stripe};
  if (!node.get_if_cached(path_, geometry.shard_offset(stripe), into) ||
      !coder_->sealer.open(address, into[0], into[1])) {
    block.reset();
  }
  return block;
}

std::vector<Chunk> Shard::read_run(backends::Backend& backend, std::size_t first_stripe,
                                   std::size_t count, Cache cache, MutableBytes before) const {
  const codec::Geometry geometry = coder_->geometry(piece_);
  std::vector<Chunk> blocks(count);
  std::vector<std::array<std::byte, codec::kMaxTrailerBytes>> trailers(count);
  std::vector<MutableBytes> into = {before};
  for (std::size_t i = 0; i < count; ++i) {
    blocks[i] = coder_->chunks->take();
    into.emplace_back(blocks[i].get(), geometry.block_bytes(first_stripe + i));
    into.emplace_back(trailers[i].data(), geometry.trailer_bytes());
  }

  const std::uint64_t offset = geometry.shard_offset(first_stripe) - before.size();
  const std::size_t got = (cache == Cache::kUse ? backend.get(path_, offset, into)
                                                : backend.get_uncached(path_, offset, into))
                              .value_or(0);
  std::size_t end = before.size();
  for (std::size_t i = 0; i < count; ++i) {
    const MutableBytes block = into[2 * i + 1];
    const MutableBytes trailer = into[2 * i + 2];
    const codec::BlockAddress address{static_cast<std::uint64_t>(piece_.id), index_,
                                      first_stripe + i};
    end += block.size() + trailer.size();
    if (end > got || !coder_->sealer.open(address, block, trailer)) blocks[i].reset();
  }
  return blocks;
}

ObjectRange Shard::range(std::size_t first_stripe, std::size_t count) const {
  if (!on_slow_node_) return {};
  const codec::Geometry geometry = coder_->geometry(piece_);
  const std::size_t end_stripe = first_stripe + count;
  const std::uint64_t begin = geometry.shard_offset(first_stripe);
  const std::uint64_t end =
      end_stripe < geometry.stripes() ? geometry.shard_offset(end_stripe) : geometry.shard_bytes();
  return {path_, begin, end - begin};
}

ObjectRange Shard::range() const {
  return range(0, coder_->geometry(piece_).stripes());
}

bool Shard::verify(backends::Backend& backend, const backends::Progress& progress) const {
  // The longer run is a whole shard of a 4+2 piece. The shorter stays in the processor's cache.
  const std::size_t stripes_at_once = on_slow_node_ ? 64 : 16;
  const auto expected =
      codec::encode_header({coder_->sealer.pool(), static_cast<std::uint64_t>(piece_.id),
                            piece_.stored_bytes(), piece_.layout.data_shards,
                            piece_.layout.parity_shards(), index_, coder_->sealer.encrypts()});
  std::array<std::byte, codec::kShardHeaderBytes> header{};
  const std::size_t stripes = coder_->geometry(piece_).stripes();
  for (std::size_t first = 0; first < stripes; first += stripes_at_once) {
    progress();
    const auto blocks = read_run(backend, first, std::min(stripes_at_once, stripes - first),
                                 Cache::kBypass, first == 0 ? header : MutableBytes());
    if (header != expected || std::ranges::any_of(blocks, std::logical_not())) return false;
  }
  return true;
}

}  // namespace drex::store
