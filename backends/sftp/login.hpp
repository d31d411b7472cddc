#pragma once

#include "backends/sftp/settings.hpp"

struct ssh_session_struct;

namespace drex::backends::sftp {

// Who is at either end of a new SSH session. Neither function ever prompts; both throw EACCES with
// the remedy.

void check_host_key(ssh_session_struct* session, const Settings& settings);

/// False if the session itself failed or timed out before the server had decided.
[[nodiscard]] bool log_in(ssh_session_struct* session, const Settings& settings);

}  // namespace drex::backends::sftp
