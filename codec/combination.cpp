#include "codec/combination.hpp"

#include <galois.h>
#include <isa-l/erasure_code.h>

#include <algorithm>
#include <stdexcept>

namespace drex::codec {
namespace {

constexpr std::size_t kIsalTableBytes = 32;  // for each weight

/// Jerasure makes one pass over the sum for each block. A slice of this size stays in L1 cache.
constexpr std::size_t kSliceBytes = 8 * 1024;

/// Neither library declares its inputs const.
template <typename Char>
Char* as_input(const Char* bytes) {
  return const_cast<Char*>(bytes);
}

}  // namespace

void prepare_field() {
  static const bool ready = galois_init_default_field(kFieldBits) == 0;
  if (!ready) throw std::runtime_error("GF-Complete cannot set up GF(2^8)");
}

Combination::Combination(std::span<const int> weights, Engine engine)
    : weights_(weights.begin(), weights.end()), engine_(engine) {
  prepare_field();
  if (engine == Engine::kIsal) {
    std::vector<unsigned char> row(weights.begin(), weights.end());
    isal_tables_.resize(row.size() * kIsalTableBytes);
    ec_init_tables(static_cast<int>(row.size()), 1, row.data(), isal_tables_.data());
  }
}

void Combination::apply(std::span<const std::byte* const> blocks, MutableBytes out) const {
  if (engine_ == Engine::kIsal) {
    apply_isal(blocks, out);
  } else {
    apply_jerasure(blocks, out);
  }
}

// jerasure_matrix_dotprod does the same, but updates global byte counters without a lock.
void Combination::apply_jerasure(std::span<const std::byte* const> blocks, MutableBytes out) const {
  for (std::size_t offset = 0; offset < out.size(); offset += kSliceBytes) {
    const int length = static_cast<int>(std::min(kSliceBytes, out.size() - offset));
    char* const sum = reinterpret_cast<char*>(out.data() + offset);
    for (std::size_t i = 0; i < blocks.size(); ++i) {
      char* const term = as_input(reinterpret_cast<const char*>(blocks[i] + offset));
      galois_w08_region_multiply(term, weights_[i], length, sum, /*add=*/i > 0 ? 1 : 0);
    }
  }
}

void Combination::apply_isal(std::span<const std::byte* const> blocks, MutableBytes out) const {
  auto** const terms = reinterpret_cast<unsigned char**>(const_cast<std::byte**>(blocks.data()));
  auto* sum = reinterpret_cast<unsigned char*>(out.data());
  ec_encode_data(static_cast<int>(out.size()), static_cast<int>(blocks.size()), 1,
                 as_input(isal_tables_.data()), terms, &sum);
}

}  // namespace drex::codec
