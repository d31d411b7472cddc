#pragma once

#include "fs/upkeep/workshop.hpp"

namespace drex::upkeep {

/// Rewrites the fragments that small changes have left, and what is still used of pieces that are
/// mostly dead. So a region stays quick to read, and a file takes at most twice its due.
void compact(Workshop& shop, const Pace& pace);

}  // namespace drex::upkeep
