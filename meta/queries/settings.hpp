#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "meta/database.hpp"

namespace drex::meta {

/// These are the values of which the pool has one each.
enum class Setting {
  kPoolId,
  /// This tells the state_dir of the last mount from any copy of it.
  kStateDir,
  /// This is empty if the pool is not encrypted.
  kKeyCheck,
  kReservedIds,
  /// This is 1 from a mount until its clean unmount.
  kMounted,
  /// This is the config's default policy as it was last applied to files.
  kDefaults,
  /// These two hold the last piece that an unfinished scrub has checked, for a scheduled scrub and
  /// for one that the user asked for.
  kScheduledScrub,
  kAskedScrub,
  kScrubbedAt,
  /// This holds a packed LastScrub.
  kLastScrub,
  /// These hold the fields of a ClockRecord.
  kClockTime,
  kClockHeldSince,
  kClockAhead,
  kSnapshotsTaken,
  /// This is the config's snapshot_dir, once a snapshot has been taken.
  kSnapshotDir,
  /// No node may put off storing the log up to this transaction.
  kShipToAll,
  /// Since this time there has been something to move to the main nodes. It is 0 if there is none.
  kLandedSince,
  /// Gathering has looked at the files with fixed layouts up to this inode.
  kGatheredThrough,
  /// This holds the packed ids of the nodes that have left the pool.
  kFormerNodes,
};

[[nodiscard]] std::optional<std::int64_t> number_setting(ReadTxn& txn, Setting setting);
[[nodiscard]] std::optional<std::string> text_setting(ReadTxn& txn, Setting setting);
void set_setting(WriteTxn& txn, Setting setting, std::int64_t value);
void set_setting(WriteTxn& txn, Setting setting, std::string_view value);

}  // namespace drex::meta
