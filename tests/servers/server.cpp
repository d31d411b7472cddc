#include "tests/servers/server.hpp"

#include <unistd.h>

namespace drex::servers {

std::optional<std::string> reason_to_skip() {
  if (::geteuid() == 0) return std::nullopt;
  return "only root can start the test servers and mount filesystems";
}

void Server::restart() {
  process_.emplace(command(), scratch_ / "server.log");
  process_->wait_until([&] { return port_.is_served(); });
}

}  // namespace drex::servers
