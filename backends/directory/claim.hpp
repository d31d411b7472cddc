#pragma once

#include <mutex>
#include <string>

#include "backends/descriptor.hpp"

namespace drex::backends {

/// An exclusive hold on a folder. Thread-safe.
///
/// A lock on the folder would keep its disk from being unmounted, so the hold is an abstract Unix
/// socket named after the folder instead: the kernel grants the name once and frees it when the
/// holder dies. Processes in another network namespace do not see it.
class Claim {
 public:
  /// Holds whichever folder is at `path` now, letting go of any other. False if it is taken.
  [[nodiscard]] bool take(const std::string& path);

 private:
  std::mutex mutex_;
  std::string name_;
  Descriptor socket_;
};

}  // namespace drex::backends
