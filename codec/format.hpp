#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <stdexcept>
#include <string_view>

namespace drex::codec {

/// The version of shards and records that this build writes, and the newest that it reads.
inline constexpr std::uint16_t kFormatVersion = 1;

using PoolId = std::array<std::byte, 16>;
using Key = std::array<std::byte, 32>;

/// Intact bytes from a later drexfs. They must not be taken for damage and "repaired".
class NewerFormat : public std::runtime_error {
 public:
  /// `what` names the thing that was read, such as "shard".
  NewerFormat(std::string_view what, int version);
};

}  // namespace drex::codec
