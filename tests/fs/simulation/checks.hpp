#pragma once

#include "tests/fs/simulation/world.hpp"

// The promises. Each check throws Violation.

namespace drex::simulation {

/// The names, and every byte of every file, are ones that the model allows. A read may fail only
/// with EIO, and only in an outage.
void check_files(World& world);

/// The file meets its target, by a sum over all the sets of nodes that could fail. Those that
/// the pool knows to be away count as lost, unless they are `excused`.
void check_target(World& world, meta::InodeId file, const std::set<std::string>& excused = {});

/// All K+P shards of each of the file's pieces are on their disks.
void check_shards_stored(World& world, meta::InodeId file);

/// Every file is healthy and on target, no shard is damaged, and the disks hold no others.
void check_healed(World& world);

/// Each file of a healed pool can be read without any P of its nodes, chosen at random.
void check_parity(World& world);

}  // namespace drex::simulation
