#include "fs/cli/client.hpp"

namespace drex::cli {

ExitCode sync(const Arguments& arguments) {
  run_on_mount(arguments, {{"command", "sync"}}, [](const Json& /*report*/) {});
  return kDone;
}

}  // namespace drex::cli
