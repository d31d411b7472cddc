#pragma once

#include <optional>
#include <string>

#include "codec/sealer.hpp"
#include "fs/config/config.hpp"

namespace drex::config {

/// Writes a new random key, durably and for its owner's eyes only. Never overwrites.
void write_new_key(const std::string& path);

/// Nothing if the config has no key_file.
[[nodiscard]] std::optional<codec::Key> read_key(const Config& config);

}  // namespace drex::config
