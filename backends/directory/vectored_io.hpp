#pragma once

#include <string>

#include "backends/backend.hpp"

namespace drex::backends {

/// Writes all of `runs` at the file's position and returns their size. `path` is for errors.
std::size_t write_runs(int fd, std::span<const Bytes> runs, const std::string& path);

/// Fills `runs` from `offset`. The count is short only at the end of the file.
[[nodiscard]] std::size_t read_runs(int fd, std::uint64_t offset,
                                    std::span<const MutableBytes> runs, const std::string& path);

}  // namespace drex::backends
