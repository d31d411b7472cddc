#pragma once

#include <memory>
#include <string>
#include <vector>

#include "fs/store/write/rewrite.hpp"

namespace drex::upkeep {

/// A file that fails to move in one of these ways is tried in the next.
enum class OffloadWay {
  kWithOthers,
  kAlone,
  /// Its pieces on the main nodes move too, if their layouts leave too little of its budget.
  kWhole,
};

struct LandedFile {
  meta::InodeId id{};
  /// This range is still to be looked at. It ends where the file did at its first turn, so that a
  /// file which keeps growing does not hold up the others.
  std::uint64_t from = 0;
  std::uint64_t to = meta::kEndOfFile;
  OffloadWay way = OffloadWay::kWithOthers;
};

/// Holds the landed segments of one file that are to move in one batch.
struct OffloadPart {
  LandedFile file;
  std::vector<store::Segment> segments;
  std::uint64_t bytes = 0;
  /// The file's next part begins here.
  std::uint64_t end = 0;
  /// The file no longer uses these segments.
  bool switched = false;
};

/// Holds parts that are copied to the same new pieces.
struct OffloadCopy {
  store::PlacementRequest request;
  std::vector<OffloadPart> parts;
  std::uint64_t bytes = 0;
  std::unique_ptr<store::Rewrite> rewrite;
  /// This says why the new pieces could not be written and synced, and is empty if they were.
  std::string failure;
};

}  // namespace drex::upkeep
