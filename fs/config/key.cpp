#include "fs/config/key.hpp"

#include <fmt/core.h>

#include <filesystem>

#include "codec/random.hpp"
#include "fs/config/text.hpp"
#include "fs/descriptor.hpp"

namespace drex::config {
namespace {

constexpr std::string_view kKeyPrefix = "drexfs-key-1:";

}  // namespace

void write_new_key(const std::string& path) {
  const Descriptor file(::open(path.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600));
  if (!file && errno == EEXIST) {
    throw Error(EEXIST, fmt::format("{} exists, and a key is never overwritten", in_quotes(path)));
  }
  if (!file) throw_errno("cannot create " + in_quotes(path));
  codec::Key key;
  codec::random_bytes(key);
  file.write_all(fmt::format("{}{}\n", kKeyPrefix, to_hex(key)));
  file.sync();
  Descriptor::open(std::filesystem::absolute(path).parent_path(), O_RDONLY | O_DIRECTORY).sync();
}

std::optional<codec::Key> read_key(const Config& config) {
  constexpr std::size_t kLongestKeyFile = 4096;
  if (config.key_file.empty()) return std::nullopt;
  try {
    const std::string text = normalised(read_text_file(config.key_file, kLongestKeyFile));
    codec::Key key;
    if (text.starts_with(kKeyPrefix) && from_hex(text.substr(kKeyPrefix.size()), key)) return key;
    throw BadInput(config.key_file + ": it is not a drexfs key");
  } catch (const BadInput& error) {
    throw BadInput(fmt::format(
        "key_file {}; restore the pool's key, or make one for a new pool with `drexfs keygen`",
        error.what()));
  }
}

}  // namespace drex::config
