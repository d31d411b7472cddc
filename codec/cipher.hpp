#pragma once

#include <cstddef>

#include "codec/bytes.hpp"
#include "codec/format.hpp"

namespace drex::codec {

/// A random salt and an authentication tag, 16 bytes each.
inline constexpr std::size_t kCipherTrailerBytes = 32;

/// HMAC-SHA-256 of `context`: a key that reveals nothing of `key` or of other contexts' keys.
[[nodiscard]] Key derive_key(const Key& key, Bytes context);

/// AES-256-GCM under a key used for this message alone, derived from `context` and a fresh salt.
/// No counter is kept, so no crash or recovery can repeat one. `out` may be `plain`.
void encrypt(const Key& key, Bytes context, Bytes plain, MutableBytes out, MutableBytes trailer);

/// Decrypts in place. False, and `body` is garbage, unless all is as encrypt() saw and left it.
[[nodiscard]] bool decrypt(const Key& key, Bytes context, MutableBytes body, Bytes trailer);

}  // namespace drex::codec
