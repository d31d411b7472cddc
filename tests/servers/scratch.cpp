#include "tests/servers/scratch.hpp"

#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <sstream>

#include "backends/error.hpp"
#include "backends/names.hpp"

namespace drex::servers {

Scratch::Scratch() : path_(std::filesystem::temp_directory_path() / "drexfs-test-XXXXXX") {
  if (::mkdtemp(path_.data()) == nullptr) backends::throw_errno("create", path_);
}

Scratch::~Scratch() {
  std::error_code ignored;
  std::filesystem::remove_all(path_, ignored);
}

std::string Scratch::operator/(std::string_view name) const {
  return backends::join(path_, name);
}

std::string read_text(const std::string& path) {
  std::ostringstream text;
  text << std::ifstream(path).rdbuf();
  return text.str();
}

void write_text(const std::string& path, std::string_view text) {
  if (!(std::ofstream(path) << text << std::flush)) backends::throw_errno("write", path);
}

}  // namespace drex::servers
