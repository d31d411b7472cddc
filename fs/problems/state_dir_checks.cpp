#include <fmt/core.h>

#include "fs/problems/checks.hpp"
#include "fs/upkeep/hosts/cluster.hpp"

namespace drex::problems {

void check_state_dir(upkeep::Pool& pool, const Commands& commands,
                     const std::optional<std::system_error>& failure, Problems& problems) {
  const std::string& path = pool.state_dir().path();
  const std::string rebuild =
      fmt::format("run {}, which may report an error; then {} and {}", commands.on_mount("umount"),
                  commands.recover(), commands.mount());
  meta::Reserve& reserve = pool.fs().reserve;
  // SQLite takes a page that the disk cannot deliver for a corrupt one, so the disk is judged
  // first.
  const int disk_error = reserve.error();
  const int error = disk_error == 0 && failure ? errno_of(*failure) : disk_error;
  if (disk_error == 0 && pool.store().database.corrupt()) {
    problems.push_back({kStateDirCorrupt, fmt::format("The database in {} is corrupt.", path),
                        fmt::format("To rebuild it from the nodes' copies, {}.", rebuild)});
  } else if (error != 0 && error != ENOSPC) {
    problems.push_back(
        {kStateDirFailing,
         fmt::format(
             "The state_dir {} fails: {}.", path,
             disk_error == 0 && failure ? failure->what() : std::generic_category().message(error)),
         fmt::format(
             "Make it writable again. If its disk is dead, set another state_dir in {}, and {}.",
             commands.config_file(), rebuild)});
  } else if (error == ENOSPC || (!pool.store().config.read_only() && !reserve.has_room())) {
    const bool behind =
        pool.cluster() != nullptr && pool.cluster()->coordination().log().is_behind();
    problems.push_back({kStateDirFull,
                        fmt::format("Writes fail: the disk of the state_dir {} is full.{}", path,
                                    behind ? "" : " Files can still be read and deleted."),
                        "Free 30 MiB or more on that disk, but delete nothing in the state_dir. "
                        "The pool then takes writes again by itself."});
  }
}

}  // namespace drex::problems
