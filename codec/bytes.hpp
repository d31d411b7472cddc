#pragma once

#include <cstddef>
#include <span>

namespace drex::codec {

using Bytes = std::span<const std::byte>;
using MutableBytes = std::span<std::byte>;

}  // namespace drex::codec
