#pragma once

#include <string>
#include <vector>

#include "fs/text.hpp"

namespace drex::problems {

/// "a", "a and b", "a, b and c"; a long list is cut short with "and 7 more".
[[nodiscard]] std::string listed(const std::vector<std::string>& names);
/// As one word of a shell command.
[[nodiscard]] std::string shell_word(const std::string& text);

}  // namespace drex::problems
