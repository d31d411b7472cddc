#pragma once

#include <algorithm>
#include <span>

#include "sched/codec_cost.hpp"
#include "sched/scheduler.hpp"

namespace drex::sched {

/// The time to store an item and read it back (the paper's section 3.2).
struct Duration {
  double encode_s = 0;
  double decode_s = 0;
  double write_s = 0;
  double read_s = 0;

  [[nodiscard]] double total_s() const { return encode_s + decode_s + write_s + read_s; }

  Duration& operator+=(const Duration& other) {
    encode_s += other.encode_s;
    decode_s += other.decode_s;
    write_s += other.write_s;
    read_s += other.read_s;
    return *this;
  }
};

[[nodiscard]] inline double write_seconds(const Node& node, std::uint64_t bytes) {
  return node.latency_s + static_cast<double>(bytes) / node.write_bytes_per_s;
}

[[nodiscard]] inline double read_seconds(const Node& node, std::uint64_t bytes) {
  return node.latency_s + static_cast<double>(bytes) / node.read_bytes_per_s;
}

/// The encoding and decoding alone. Copies need neither.
[[nodiscard]] inline Duration coding_duration(const CodecCost& cost, std::uint64_t item_bytes,
                                              int data_shards, int shards) {
  if (data_shards == 1) return {};
  const double mb = static_cast<double>(item_bytes) / bytes_per_mb;
  return {.encode_s = mb * cost.encode.s_per_mb(data_shards, shards),
          .decode_s = mb * cost.decode.s_per_mb(data_shards, shards)};
}

/// Shards move in parallel, so the slowest node sets the time in each direction.
[[nodiscard]] inline Duration duration_of(const Pool& pool, const CodecCost& cost,
                                          std::uint64_t item_bytes, int data_shards,
                                          std::span<const NodeIndex> nodes) {
  Duration duration =
      coding_duration(cost, item_bytes, data_shards, static_cast<int>(nodes.size()));
  const std::uint64_t shard_bytes = pool.shard_bytes(item_bytes, data_shards);
  for (const NodeIndex index : nodes) {
    duration.write_s = std::max(duration.write_s, write_seconds(pool.nodes[index], shard_bytes));
    duration.read_s = std::max(duration.read_s, read_seconds(pool.nodes[index], shard_bytes));
  }
  return duration;
}

}  // namespace drex::sched
