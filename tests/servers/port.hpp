#pragma once

#include <cstdint>

#include "backends/descriptor.hpp"

namespace drex::servers {

/// A free port of 127.0.0.1. While this lives the kernel hands it to nobody else, yet a server that
/// asks for it by number, with SO_REUSEADDR, can come and go on it.
class Port {
 public:
  explicit Port(std::uint16_t number = 0);

  [[nodiscard]] std::uint16_t number() const { return number_; }
  /// Whether a server accepts connections here.
  [[nodiscard]] bool is_served() const;

  // For a server in this process.
  void listen();
  /// Waits for a client; an empty descriptor once stop_listening() has been called.
  [[nodiscard]] backends::Descriptor accept();
  void stop_listening();

 private:
  backends::Descriptor socket_;
  std::uint16_t number_;
};

/// An empty descriptor if nothing listens on that port of 127.0.0.1.
[[nodiscard]] backends::Descriptor connect_to_loopback(std::uint16_t port);

}  // namespace drex::servers
