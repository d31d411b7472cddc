#pragma once

#include <memory>

#include "fs/store/pool/opening.hpp"
#include "fs/upkeep/recovery/recover.hpp"

// These open and recover a pool with regard to the other hosts, whether or not the config names a
// coordinator.

namespace drex::hosts {
class Coordination;
}

namespace drex::upkeep {

/// Holds a pool that was opened for a mount.
struct JoinedPool {
  /// This is null if there is no coordinator. It must outlive all that uses the database.
  std::shared_ptr<hosts::Coordination> coordination;
  /// With a coordinator, this has its clock.
  store::Environment environment;
  store::Opening opening;
  /// While this is held, no other host changes the records that the opening has found on the nodes.
  /// Reset it, on the same thread, once they have been judged.
  std::shared_ptr<OuterLock> shipping;
};

/// Works as store::open_pool() does. With a coordinator it joins the other hosts, after setting up
/// the coordinator or the state_dir from the other if need be. Without one, or with one that is
/// empty or old, it refuses a pool that other hosts have mounted through one.
[[nodiscard]] JoinedPool join_pool(const config::Config& config,
                                   const store::Environment& environment,
                                   const store::StateDir& state_dir, bool read_only,
                                   store::Wakeups& wakeups);

/// Works as recover() does, and rebuilds the coordinator too if it does not hold the result. Naming
/// a history says that the hosts which had it mounted are gone.
Recovery recover_with_coordinator(const config::Config& config,
                                  const store::Environment& environment,
                                  const std::string& history = "");
/// Works as discard_history() does, and tells the coordinator.
void discard_with_coordinator(const config::Config& config, const store::Environment& environment,
                              const std::string& history);

}  // namespace drex::upkeep
