#include "backends/environment.hpp"

#include <pwd.h>
#include <unistd.h>

#include <array>
#include <cstdlib>

namespace drex::backends {

std::string variable(const char* name, const std::string& fallback) {
  const char* value = std::getenv(name);
  return value != nullptr && *value != '\0' ? value : fallback;
}

std::string home_folder() {
  if (std::string home = variable("HOME"); !home.empty()) return home;
  passwd account{};
  passwd* found = nullptr;
  std::array<char, 4096> strings{};
  ::getpwuid_r(::geteuid(), &account, strings.data(), strings.size(), &found);
  return found != nullptr ? account.pw_dir : "/";
}

}  // namespace drex::backends
