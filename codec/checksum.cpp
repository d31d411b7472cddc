#include "codec/checksum.hpp"

#ifdef DREX_XXH_DISPATCH
#include <xxh_x86dispatch.h>  // redirects the calls below to the widest vectors this CPU has
#else
#include <xxhash.h>
#endif

#include "codec/little_endian.hpp"

namespace drex::codec {

std::uint64_t short_checksum(Bytes bytes, std::uint64_t seed) {
  return XXH3_64bits_withSeed(bytes.data(), bytes.size(), seed);
}

std::array<std::byte, kChecksumBytes> checksum(Bytes context, Bytes bytes) {
  const XXH128_hash_t hash =
      XXH3_128bits_withSeed(bytes.data(), bytes.size(), short_checksum(context));
  std::array<std::byte, kChecksumBytes> stored{};
  Field<std::uint64_t>{0}.store(stored, hash.low64);
  Field<std::uint64_t>{8}.store(stored, hash.high64);
  return stored;
}

}  // namespace drex::codec
