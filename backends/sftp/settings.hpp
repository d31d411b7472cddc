#pragma once

#include <chrono>
#include <string>

#include "backends/location.hpp"

namespace drex::backends::sftp {

/// All that is needed to reach a server and log in.
struct Settings {
  SftpLocation location;
  /// Empty for the agent and the usual keys in `ssh_folder`.
  std::string identity_file;
  std::string known_hosts;
  std::string ssh_folder;
  /// Empty if there is no agent.
  std::string agent_socket;
  std::chrono::milliseconds timeout;
};

}  // namespace drex::backends::sftp
