#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>

// Names are bytes, and may hold anything. They are escaped exactly once, where they leave the
// program: in the log, on the terminal and in JSON. Until then, messages carry them as they are.

namespace drex {

/// The length in bytes of the valid UTF-8 character that starts `text`, or 0 if there is none.
[[nodiscard]] std::size_t character_length(std::string_view text);
[[nodiscard]] bool is_utf8(std::string_view text);
/// Whether `text` has a control character, or a byte that is not UTF-8.
[[nodiscard]] bool has_controls(std::string_view text);

/// Writes each byte that is not valid UTF-8 as \xNN. A backslash that would itself read as such an
/// escape becomes \x5c, so that texts that differ stay different.
[[nodiscard]] std::string as_utf8(std::string_view text);
/// Like as_utf8(), but also escapes characters that control a terminal, cannot be seen or reorder
/// the text around them.
[[nodiscard]] std::string printable(std::string_view text);

/// Puts `text` in quotes for a message, and cuts it short if it is longer than any path.
[[nodiscard]] std::string in_quotes(std::string_view text);

/// Gives "1 file" or "2 files".
[[nodiscard]] std::string counted(std::int64_t count, const std::string& noun);

}  // namespace drex
