#include "codec/random.hpp"

#include <sys/random.h>

#include <cerrno>
#include <system_error>

namespace drex::codec {

// A generator in this process would repeat itself after a virtual machine is restored or cloned.
void random_bytes(MutableBytes out) {
  while (!out.empty()) {
    const ssize_t got = getrandom(out.data(), out.size(), 0);
    if (got >= 0) {
      out = out.subspan(static_cast<std::size_t>(got));
    } else if (errno != EINTR) {
      throw std::system_error(errno, std::generic_category(), "cannot get random bytes");
    }
  }
}

}  // namespace drex::codec
