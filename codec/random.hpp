#pragma once

#include "codec/bytes.hpp"

namespace drex::codec {

/// Fills `out` from the kernel's generator, fit for keys.
void random_bytes(MutableBytes out);

}  // namespace drex::codec
