#include <fmt/core.h>

#include "fs/cli/reports.hpp"
#include "fs/control/reports.hpp"

namespace drex::cli {

ExitCode recover(const Arguments& arguments) {
  const config::Config config = config::load(arguments.config);
  const upkeep::Recovery recovery = upkeep::recover(config, {});
  if (arguments.json) {
    print_json(control::recovery_report(recovery));
  } else {
    for (const std::string& note : recovery.notes) say("Note: " + note + ".", Tone::kWarning);
    say(recovery.rebuilt
            ? fmt::format("Rebuilt {} with {}. Mount the pool, and see `drexfs status`.",
                          config.state_dir, counted(recovery.files, "file"))
            : fmt::format("{} is up to date, and was left as it is.", config.state_dir));
  }
  return recovery.complete ? kDone : kDegraded;
}

}  // namespace drex::cli
