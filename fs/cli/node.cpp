#include "fs/cli/reports.hpp"

namespace drex::cli {

ExitCode node_fail(const Arguments& arguments) {
  return run_repair(
      arguments, {{"command", "node fail"}, {"node", arguments.node}},
      "Put an empty disk in its place, or take it off the list; then: drexfs reload " +
          shell_word(arguments.path));
}

ExitCode node_drain(const Arguments& arguments) {
  return run_repair(
      arguments, {{"command", "node drain"}, {"node", arguments.node}},
      "The node is empty. Take it off the list; then: drexfs reload " + shell_word(arguments.path));
}

}  // namespace drex::cli
