#include <fmt/core.h>

#include <filesystem>
#include <iostream>

#include "fs/cli/client.hpp"
#include "fs/cli/reports.hpp"
#include "fs/config/paths.hpp"
#include "fs/config/text.hpp"
#include "fs/log.hpp"

namespace drex::cli {
namespace {

std::string command_on_node(const char* command, const Arguments& arguments) {
  return fmt::format("`drexfs node {} {} {}`", command, shell_word(arguments.path),
                     shell_word(arguments.node));
}

std::string reload_command(const Arguments& arguments) {
  return fmt::format("`drexfs reload {}`", shell_word(arguments.path));
}

/// Warns if files cannot be read without the node, and on a terminal asks whether to go on.
void confirm_giving_up(const Arguments& arguments) {
  const std::int64_t files =
      Client(mount_of(arguments.path))
          .call({{"command", "node need"}, {"node", arguments.node}})["files"];
  if (files == 0) return;
  log::warn("{} would be unreadable without node {}. Keep its disk: {} takes it back",
            counted(files, "file"), arguments.node, command_on_node("restore", arguments));
  if (arguments.yes || ::isatty(STDIN_FILENO) == 0) return;
  std::fputs("Give it up all the same? [y/N] ", stderr);
  std::string answer;
  std::getline(std::cin, answer);
  answer = config::normalised(answer);
  if (answer != "y" && answer != "yes") throw Error(ECANCELED, "nothing was changed");
}

}  // namespace

ExitCode node_fail(const Arguments& arguments) {
  confirm_giving_up(arguments);
  return run_repair(
      arguments, {{"command", "node fail"}, {"node", arguments.node}}, [&](const Json& report) {
        if (report.value("from_glob", false)) {
          return fmt::format(
              "Unmount its disk, mount an empty one in its place if you have one, and run {}.",
              reload_command(arguments));
        }
        return fmt::format(
            "Mount an empty disk in its place and run {}, or take it off the list and run {}.",
            command_on_node("replace", arguments), reload_command(arguments));
      });
}

ExitCode node_drain(const Arguments& arguments) {
  return run_repair(arguments, {{"command", "node drain"}, {"node", arguments.node}},
                    [&](const Json& report) {
                      return fmt::format("The node is empty. {} and run {}.",
                                         report.value("from_glob", false)
                                             ? "Unmount its disk, or rename its folder so that the "
                                               "config's glob does not match it,"
                                             : "Take it off the list",
                                         reload_command(arguments));
                    });
}

ExitCode node_restore(const Arguments& arguments) {
  return run_repair(arguments, {{"command", "node restore"}, {"node", arguments.node}},
                    [&](const Json& /*report*/) {
                      return fmt::format("Node {} is back in the pool.", arguments.node);
                    });
}

ExitCode node_replace(const Arguments& arguments) {
  std::string path = arguments.new_path;
  if (!path.empty() && path.find("://") == std::string::npos) {
    path = config::absolute_path(path, std::filesystem::current_path());
  }
  return run_repair(
      arguments, {{"command", "node replace"}, {"node", arguments.node}, {"path", path}},
      [](const Json& report) {
        return fmt::format("The new node is at {}{}. No file needs the old disk.{}",
                           report["path"].get<std::string>(),
                           report["config_edited"] ? ", and the config now says so" : "",
                           report.value("other_hosts", false)
                               ? " Give the other hosts' configs that path too, and run `drexfs "
                                 "reload` on each."
                               : "");
      });
}

}  // namespace drex::cli
