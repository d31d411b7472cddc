#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>

#include "codec/bytes.hpp"
#include "codec/format.hpp"
#include "codec/geometry.hpp"

namespace drex::codec {

/// What a shard says about itself. It has a checksum but is neither encrypted nor authenticated.
struct ShardHeader {
  PoolId pool;
  std::uint64_t piece;
  std::uint64_t piece_bytes;
  int data_shards;
  int parity_shards;
  int shard;
  bool encrypted;

  bool operator==(const ShardHeader&) const = default;
};

/// Throws std::invalid_argument if no such shard can exist.
[[nodiscard]] std::array<std::byte, kShardHeaderBytes> encode_header(const ShardHeader& header);

/// Reads the header at the start of `shard`. Nothing if it is damaged. Throws NewerFormat.
[[nodiscard]] std::optional<ShardHeader> parse_header(Bytes shard);

}  // namespace drex::codec
