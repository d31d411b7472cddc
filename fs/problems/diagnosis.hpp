#pragma once

#include <array>
#include <set>

#include "fs/problems/problem.hpp"
#include "fs/upkeep/pool.hpp"
#include "fs/vfs/capacity.hpp"

namespace drex::problems {

struct Diagnosis {
  /// The gravest first. The pool is well if there is none.
  Problems problems;
  /// What has the severity of a notice.
  Problems notices;
  /// These three are missing if the database cannot be read. The first counts the files of each
  /// store::Health, at the same instant for which the problems are listed.
  std::optional<std::array<std::int64_t, 4>> files;
  std::optional<int> survives_any;
  std::optional<vfs::Capacity> capacity;
  /// Every check could run, so a problem that is not listed is not known to exist.
  bool complete = false;

  [[nodiscard]] bool writable() const;
};

/// Finds all that is known to be wrong. Touches no node, so call probe_pool() first for a fresh
/// answer. Remedies name `mount_point`. `failure` is an error that the caller has just had from the
/// database.
[[nodiscard]] Diagnosis diagnose(upkeep::Pool& pool, const std::string& mount_point,
                                 std::optional<std::system_error> failure = std::nullopt);

/// Reaches every node past all caches, and tries a small write on each folder that should take one.
/// What it finds shows in the next diagnose(). The nodes in `resting` are not touched.
void probe_pool(upkeep::Pool& pool, const std::set<meta::NodeId>& resting = {});

}  // namespace drex::problems
