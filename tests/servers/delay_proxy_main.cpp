// Relays a loopback port with added latency until it is killed. Prints the port it listens on.

#include <fmt/core.h>
#include <unistd.h>

#include <cstdio>
#include <string>

#include "tests/servers/delay_proxy.hpp"

int main(int argc, char** argv) try {
  if (argc != 3 && argc != 4) {
    std::fputs("usage: delay_proxy TARGET_PORT ROUND_TRIP_MS [LISTEN_PORT]\n", stderr);
    return 2;
  }
  const auto number = [](const char* text) { return static_cast<std::uint16_t>(std::stoi(text)); };
  const drex::servers::DelayProxy proxy(number(argv[1]), std::chrono::milliseconds(number(argv[2])),
                                        argc == 4 ? number(argv[3]) : 0);
  fmt::print("{}\n", proxy.port());
  std::fflush(stdout);
  ::pause();
} catch (const std::exception& error) {
  std::fprintf(stderr, "delay_proxy: %s\n", error.what());
  return 1;
}
