#include "tests/servers/port.hpp"

#include <netinet/in.h>

#include "backends/error.hpp"

namespace drex::servers {
namespace {

sockaddr_in loopback_address(std::uint16_t port) {
  return {.sin_family = AF_INET, .sin_port = htons(port), .sin_addr = {htonl(INADDR_LOOPBACK)}};
}

}  // namespace

Port::Port(std::uint16_t number) : socket_(::socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0)) {
  const int on = 1;
  sockaddr_in address = loopback_address(number);
  socklen_t bytes = sizeof address;
  if (::setsockopt(socket_.get(), SOL_SOCKET, SO_REUSEADDR, &on, sizeof on) != 0 ||
      ::bind(socket_.get(), reinterpret_cast<sockaddr*>(&address), bytes) != 0 ||
      ::getsockname(socket_.get(), reinterpret_cast<sockaddr*>(&address), &bytes) != 0) {
    backends::throw_errno("reserve", "a loopback port");
  }
  number_ = ntohs(address.sin_port);
}

bool Port::is_served() const {
  return static_cast<bool>(connect_to_loopback(number_));
}

void Port::listen() {
  if (::listen(socket_.get(), SOMAXCONN) != 0) backends::throw_errno("listen on", "loopback");
}

backends::Descriptor Port::accept() {
  return backends::Descriptor(::accept4(socket_.get(), nullptr, nullptr, SOCK_CLOEXEC));
}

void Port::stop_listening() {
  ::shutdown(socket_.get(), SHUT_RDWR);
}

backends::Descriptor connect_to_loopback(std::uint16_t port) {
  backends::Descriptor socket(::socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0));
  sockaddr_in address = loopback_address(port);
  if (::connect(socket.get(), reinterpret_cast<sockaddr*>(&address), sizeof address) != 0) {
    return {};
  }
  return socket;
}

}  // namespace drex::servers
