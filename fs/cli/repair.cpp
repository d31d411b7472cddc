#include "fs/cli/reports.hpp"

namespace drex::cli {

ExitCode repair(const Arguments& arguments) {
  return run_repair(arguments, {{"command", "repair"}});
}

}  // namespace drex::cli
