#include <fmt/core.h>

#include "fs/cli/client.hpp"
#include "fs/cli/reports.hpp"
#include "fs/config/values.hpp"

namespace drex::cli {

ExitCode rebalance(const Arguments& arguments) {
  const Json result = run_on_mount(arguments, {{"command", "rebalance"}}, [](const Json& report) {
    say(fmt::format("Moved {}, which freed {} on the nodes.",
                    counted(report["files_moved"], "file"),
                    config::format_size(report["bytes_freed"])));
    print_health(report["files"]);
  });
  return exit_code_for(result["files"]);
}

}  // namespace drex::cli
