#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <string>
#include <string_view>

// Text from users, and text to show them.

namespace drex::config {

/// Reads a text file as UTF-8, whether it was saved as that, UTF-16, UTF-32 or Windows-1252, with
/// any line ends. Throws BadInput if it cannot be read or is longer than `limit` bytes.
[[nodiscard]] std::string read_text_file(const std::string& path, std::size_t limit);

/// `text` with each byte that is not part of valid UTF-8 written as \xNN.
[[nodiscard]] std::string as_utf8(std::string_view text);
/// The same, and control characters too: safe for a terminal or a log line.
[[nodiscard]] std::string printable(std::string_view text);
/// Printable, in quotes, and cut short if very long.
[[nodiscard]] std::string in_quotes(std::string_view text);

/// In lower case, without surrounding blanks or NULs.
[[nodiscard]] std::string normalised(std::string_view text);

/// The choice that `word` looks like a slip for.
[[nodiscard]] std::optional<std::string_view> closest(std::string_view word,
                                                      std::span<const std::string_view> choices);

[[nodiscard]] std::string to_hex(std::span<const std::byte> bytes);
/// False unless `hex` has exactly two digits for each byte.
[[nodiscard]] bool from_hex(std::string_view hex, std::span<std::byte> bytes);

}  // namespace drex::config
