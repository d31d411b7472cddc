#pragma once

#include <sys/types.h>

#include <functional>
#include <string>
#include <vector>

#include "backends/descriptor.hpp"

namespace drex::servers {

using Command = std::vector<std::string>;

/// Runs a command to its end, with our own input and output. Returns its status as a shell would.
[[nodiscard]] int status_of(const Command& command);

/// As status_of(), but a failure throws.
void run(const Command& command);

/// A command in the background, with all that it starts.
///
/// Their process group is led by a shell that waits on a socket from us and then ends the group, so
/// they go with this object even if the test is killed. They must not leave the group.
class ProcessTree {
 public:
  /// Output goes to the file `log`. A `mount_point` is unmounted at the end.
  ProcessTree(const Command& command, std::string log, const std::string& mount_point = "");
  ProcessTree(const ProcessTree&) = delete;
  ProcessTree& operator=(const ProcessTree&) = delete;
  ~ProcessTree();

  /// Throws, with the log, if the command fails or takes minutes before `ready` holds.
  void wait_until(const std::function<bool()>& ready) const;

  void pause() const;
  void resume() const;

 private:
  std::string log_;
  backends::Descriptor lifeline_;
  pid_t leader_;
};

}  // namespace drex::servers
