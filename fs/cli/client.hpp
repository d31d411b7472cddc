#pragma once

#include <functional>
#include <string>

#include "fs/cli/commands.hpp"
#include "fs/cli/terminal.hpp"
#include "fs/store/mount_table.hpp"

// The way from a command to the daemon of a mount.

namespace drex::cli {

/// The drexfs mount that `path` is, or lies in. Asks nothing of it.
[[nodiscard]] store::Mounted mount_of(const std::string& path);

class Client {
 public:
  /// Throws if the daemon has died, or the user may not use it.
  explicit Client(const store::Mounted& mount);

  /// Shows progress until the result comes. Throws the daemon's errors.
  Json call(const Json& request);

 private:
  control::Channel channel_;
};

/// One request to the daemon of arguments.path. Prints the result if JSON is wanted, and else has
/// `print` do it.
Json run_on_mount(const Arguments& arguments, const Json& request,
                  const std::function<void(const Json&)>& print);

/// Sends `request` for each of arguments.paths, with its inode, and prints the files' reports.
/// One that fails does not stop the others.
ExitCode run_on_files(const Arguments& arguments, Json request);

/// Throws the error in a daemon's last message, if it has one.
[[nodiscard]] Json result_of(const std::optional<Json>& message);

}  // namespace drex::cli
