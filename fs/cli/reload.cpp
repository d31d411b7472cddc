#include "fs/cli/client.hpp"
#include "fs/cli/reports.hpp"

namespace drex::cli {

ExitCode reload(const Arguments& arguments) {
  return exit_code_for_status(
      run_on_mount(arguments, {{"command", "reload"}},
                   [&](const Json& report) { print_status(report, arguments.path); }));
}

}  // namespace drex::cli
