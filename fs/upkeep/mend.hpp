#pragma once

#include <vector>

#include "fs/upkeep/workshop.hpp"
#include "meta/profiles.hpp"

// The repair of one file.

namespace drex::upkeep {

/// Whether files with this profile are whole on nodes that stay, and fit their policy there.
[[nodiscard]] bool is_in_order(const store::Roster& roster, const meta::Profile& profile,
                               const store::Counts& stays);

/// The file's pieces with damage that is not just waiting for a node, and the shards concerned.
[[nodiscard]] std::vector<std::pair<meta::Piece, std::vector<int>>> mendable_damage(
    meta::Txn& txn, const store::Roster& roster, meta::InodeId file);

/// Brings a file into order by the least work that will do. Returns whether it needed any.
/// If it cannot, it makes the file as safe as it can, and throws the reason.
bool mend(Workshop& shop, meta::InodeId file, const store::Counts& stays, const Pace& pace);

}  // namespace drex::upkeep
