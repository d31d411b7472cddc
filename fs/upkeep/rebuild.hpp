#pragma once

#include <mutex>
#include <span>

#include "fs/store/audit.hpp"

namespace drex::upkeep {

/// Whoever rebuilds, moves or removes shards holds this, so that a removal that was decided on
/// earlier cannot take a shard that has been put back since.
using Surgery = std::unique_lock<std::mutex>;

/// Writes these shards of a piece again where they are, from its other blocks, and records the
/// damage until that is done. Returns those that were written.
/// Throws EIO, and records that, if the piece cannot be read.
std::vector<int> rebuild_shards(store::Store& store, const Surgery& surgery,
                                const meta::Piece& piece, std::span<const int> shards);

/// Puts the piece's shards on the nodes of `to` wherever those differ. False if one has no room or
/// fails. Throws as rebuild_shards() does.
bool move_shards(store::Store& store, const Surgery& surgery, const meta::Piece& piece,
                 const meta::Layout& to);

/// Whether every byte of the piece can be read. Records nothing.
[[nodiscard]] bool is_readable(store::Store& store, const meta::Piece& piece);

[[nodiscard]] std::vector<int> shards_with(const store::Verdicts& verdicts, store::Verdict which);

}  // namespace drex::upkeep
