#pragma once

#include <mutex>
#include <string>

#include "backends/descriptor.hpp"

namespace drex::backends {

/// An exclusive hold on a node, among the processes of this host. Thread-safe.
///
/// A lock on a folder would keep its disk from being unmounted, so the hold is an abstract Unix
/// socket named after the node instead: the kernel grants the name once and frees it when the
/// holder dies. Processes in another network namespace do not see it.
class Claim {
 public:
  /// Holds the node called `identity` (none if empty), letting go of any other. False if taken.
  [[nodiscard]] bool take(const std::string& identity);

 private:
  std::mutex mutex_;
  std::string identity_;
  Descriptor socket_;
};

}  // namespace drex::backends
