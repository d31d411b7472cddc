#pragma once

#include "fs/upkeep/workshop.hpp"

namespace drex::upkeep {

/// Removes the orphans of crashes from each node that may have some and takes writes.
void sweep(Workshop& shop, const Pace& pace);

}  // namespace drex::upkeep
