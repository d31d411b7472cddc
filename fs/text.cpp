#include "fs/text.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cctype>
#include <climits>

namespace drex {
namespace {

/// Unicode's default-ignorable characters, which include the bidirectional controls, and the
/// spaces that look like a plain one. UTF-8 sorts as its code points do.
constexpr auto kInvisibleRanges = std::to_array<std::pair<std::string_view, std::string_view>>({
    {"\u00a0", "\u00a0"},
    {"\u00ad", "\u00ad"},
    {"\u034f", "\u034f"},
    {"\u061c", "\u061c"},
    {"\u115f", "\u1160"},
    {"\u17b4", "\u17b5"},
    {"\u180b", "\u180f"},
    {"\u2000", "\u200f"},
    {"\u2028", "\u202f"},
    {"\u205f", "\u206f"},
    {"\u3164", "\u3164"},
    {"\ufe00", "\ufe0f"},
    {"\ufeff", "\ufeff"},
    {"\uffa0", "\uffa0"},
    {"\ufff0", "\ufffb"},
    {"\U0001bca0", "\U0001bca3"},
    {"\U0001d173", "\U0001d17a"},
    {"\U000e0000", "\U000e0fff"},
});

bool is_control(std::string_view character) {
  return character < " " || (character >= "\x7f" && character <= "\xc2\x9f");
}

bool is_control_or_invisible(std::string_view character) {
  const auto holds_it = [&](const auto& range) {
    return character >= range.first && character <= range.second;
  };
  return is_control(character) ||
         (character.size() > 1 && std::ranges::any_of(kInvisibleRanges, holds_it));
}

bool is_nothing(std::string_view /*character*/) {
  return false;
}

bool starts_like_an_escape(std::string_view text) {
  const auto is_hex = [](unsigned char c) { return std::isxdigit(c) != 0; };
  return text.size() >= 4 && text.starts_with("\\x") && is_hex(text[2]) && is_hex(text[3]);
}

using CharacterTest = bool (*)(std::string_view);

bool has_bad_byte_or(CharacterTest is_unwanted, std::string_view text) {
  for (std::size_t length = 0; !text.empty(); text.remove_prefix(length)) {
    length = character_length(text);
    if (length == 0 || is_unwanted(text.substr(0, length))) return true;
  }
  return false;
}

std::string escaped(std::string_view text, CharacterTest is_unwanted) {
  std::string out;
  while (!text.empty()) {
    const std::size_t length = character_length(text);
    const std::string_view character = text.substr(0, std::max<std::size_t>(length, 1));
    if (length == 0 || is_unwanted(character) || starts_like_an_escape(text)) {
      for (const char c : character) out += fmt::format("\\x{:02x}", static_cast<unsigned char>(c));
    } else {
      out += character;
    }
    text.remove_prefix(character.size());
  }
  return out;
}

}  // namespace

std::size_t character_length(std::string_view text) {
  const auto byte = [&](std::size_t i) { return static_cast<unsigned char>(text[i]); };
  if (byte(0) < 0x80) return 1;
  const std::size_t length = byte(0) >= 0xf0 ? 4 : byte(0) >= 0xe0 ? 3 : 2;
  if (byte(0) < 0xc2 || byte(0) > 0xf4 || text.size() < length) return 0;
  char32_t code = byte(0) & (0x7fU >> length);
  for (std::size_t i = 1; i < length; ++i) {
    if ((byte(i) & 0xc0) != 0x80) return 0;
    code = code << 6 | (byte(i) & 0x3fU);
  }
  const char32_t least = length == 4 ? 0x10000 : length == 3 ? 0x800 : 0x80;
  const bool surrogate = code >= 0xd800 && code <= 0xdfff;
  return code < least || code > 0x10ffff || surrogate ? 0 : length;
}

bool is_utf8(std::string_view text) {
  return !has_bad_byte_or(is_nothing, text);
}

bool has_controls(std::string_view text) {
  return has_bad_byte_or(is_control, text);
}

std::string as_utf8(std::string_view text) {
  return escaped(text, is_nothing);
}

std::string printable(std::string_view text) {
  return escaped(text, is_control_or_invisible);
}

std::string in_quotes(std::string_view text) {
  std::string quoted = "\"";
  // A NUL would end an exception's message early. No name can hold one.
  for (const char c : text.substr(0, PATH_MAX)) quoted += c == '\0' ? "\\0" : std::string{c};
  return quoted + (text.size() > PATH_MAX ? "...\"" : "\"");
}

std::string counted(std::int64_t count, const std::string& noun) {
  return fmt::format("{} {}{}", count, noun, count == 1 ? "" : "s");
}

}  // namespace drex
