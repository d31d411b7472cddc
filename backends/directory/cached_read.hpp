#pragma once

#include <span>
#include <string>

#include "backends/backend.hpp"

// These read a file only if that cannot wait for a disk or a server.

namespace drex::backends {

/// Returns whether files on this kind of filesystem are opened and read from the kernel's caches
/// alone, if they are there. `type` is the f_type of statfs(2).
[[nodiscard]] bool answers_from_cache(std::int64_t type);

/// Fills all of `runs` from `offset`, if the path and those bytes are cached. Returns false
/// otherwise, and for any error.
[[nodiscard]] bool read_if_cached(const std::string& path, std::uint64_t offset,
                                  std::span<const MutableBytes> runs);

}  // namespace drex::backends
