#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "codec/sealer.hpp"
#include "fs/store/names.hpp"

// A metadata copy as a node holds it: compressed, then sealed under its own name.

namespace drex::upkeep {

[[nodiscard]] std::vector<std::byte> wrap_copy(const codec::Sealer& sealer,
                                               const store::CopyName& name, std::string_view plain);

/// Nothing if it is damaged. Throws codec::NewerFormat.
[[nodiscard]] std::optional<std::string> unwrap_copy(const codec::Sealer& sealer,
                                                     const store::CopyName& name,
                                                     codec::Bytes stored);

}  // namespace drex::upkeep
