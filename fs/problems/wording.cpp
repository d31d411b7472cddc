#include "fs/problems/wording.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cstring>
#include <span>

namespace drex::problems {

std::string listed(const std::vector<std::string>& names) {
  constexpr std::size_t kMostNames = 6;
  if (names.size() <= 1) return names.empty() ? "" : names.front();
  const std::size_t first = std::min(names.size(), kMostNames) - 1;
  return fmt::format(
      "{} and {}", fmt::join(std::span(names).first(first), ", "),
      names.size() <= kMostNames ? names.back() : fmt::format("{} more", names.size() - first));
}

std::string shell_word(const std::string& text) {
  const auto plain = [](unsigned char c) {
    return std::isalnum(c) != 0 || std::strchr("/._-", c) != nullptr;
  };
  if (!text.empty() && std::ranges::all_of(text, plain)) return text;
  std::string word = "'";
  for (const char c : text) word += c == '\'' ? std::string("'\\''") : std::string{c};
  return word + "'";
}

}  // namespace drex::problems
