#pragma once

#include <cstdint>
#include <string>

#include "tests/fs/simulation/disk.hpp"

namespace drex::simulation {

struct Verdict {
  /// The promise that was broken; empty if none was.
  std::string violation;
  /// One line for each step, fault and crash.
  std::string trace;
};

/// One life of a pool, of which the seed decides everything.
[[nodiscard]] Verdict simulate(std::uint64_t seed, Sabotage sabotage = Sabotage::kNone);

}  // namespace drex::simulation
