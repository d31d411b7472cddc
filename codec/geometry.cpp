#include "codec/geometry.hpp"

#include <algorithm>
#include <stdexcept>

namespace drex::codec {
namespace {

std::uint64_t divide_up(std::uint64_t value, std::uint64_t divisor) {
  return (value + divisor - 1) / divisor;
}

}  // namespace

Geometry::Geometry(std::uint64_t piece_bytes, int data_shards, std::size_t trailer_bytes)
    : piece_bytes_(piece_bytes), data_shards_(data_shards), trailer_bytes_(trailer_bytes) {
  if (!is_valid_code(data_shards, 1)) {
    throw std::invalid_argument("a piece needs from 1 to 254 data shards");
  }
  if (piece_bytes > kMaxPieceBytes) throw std::invalid_argument("a piece cannot exceed 1 TiB");
}

std::size_t Geometry::stripes() const {
  return divide_up(piece_bytes_, full_stripe_bytes());
}

std::size_t Geometry::stripe_at(std::uint64_t piece_offset) const {
  return piece_offset / full_stripe_bytes();
}

std::size_t Geometry::block_bytes(std::size_t stripe) const {
  if (stripe >= stripes()) throw std::invalid_argument("the stripe lies past the piece's end");
  const std::uint64_t rest = piece_bytes_ - stripe * full_stripe_bytes();
  const std::uint64_t units = divide_up(rest, data_shards_ * kBlockAlignment);
  return std::min<std::uint64_t>(kBlockBytes, units * kBlockAlignment);
}

std::uint64_t Geometry::piece_offset(std::size_t stripe, int data_shard) const {
  return stripe * full_stripe_bytes() + data_shard * block_bytes(stripe);
}

std::uint64_t Geometry::shard_offset(std::size_t stripe) const {
  return kShardHeaderBytes + std::uint64_t{stripe} * (kBlockBytes + trailer_bytes_);
}

std::uint64_t Geometry::shard_bytes() const {
  if (piece_bytes_ == 0) return kShardHeaderBytes;
  const std::size_t last = stripes() - 1;
  return shard_offset(last) + block_bytes(last) + trailer_bytes_;
}

}  // namespace drex::codec
