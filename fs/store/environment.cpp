#include "fs/store/environment.hpp"

#include <ctime>

#include "codec/random.hpp"

namespace drex::store {

meta::Time system_time() {
  timespec now{};
  ::clock_gettime(CLOCK_REALTIME, &now);
  return {now.tv_sec, now.tv_nsec};
}

std::uint64_t system_random() {
  std::uint64_t number = 0;
  codec::random_bytes(std::as_writable_bytes(std::span(&number, 1)));
  return number;
}

}  // namespace drex::store
