#include "fs/cli/client.hpp"

namespace drex::cli {

ExitCode info(const Arguments& arguments) {
  return run_on_files(arguments, {{"command", "info"}});
}

}  // namespace drex::cli
