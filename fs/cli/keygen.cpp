#include "fs/cli/commands.hpp"
#include "fs/cli/terminal.hpp"
#include "fs/config/key.hpp"

namespace drex::cli {

ExitCode keygen(const Arguments& arguments) {
  config::write_new_key(arguments.path);
  say("Wrote a new key to " + arguments.path +
      ". Name it as key_file before the pool's first mount.");
  say("Keep a copy outside the pool, away from this host: without the key nothing can be "
      "recovered.",
      Tone::kWarning);
  return kDone;
}

}  // namespace drex::cli
