#pragma once

#include <chrono>
#include <cstdint>
#include <string>
#include <string_view>

// The values that users type. Parsers accept any letter case, surrounding blanks and a decimal
// comma, and throw BadInput with the value and the forms that would do.

namespace drex::config {

inline constexpr std::chrono::seconds kDay = std::chrono::hours(24);
inline constexpr std::chrono::seconds kYear = 365 * kDay;

/// Returns 1 - rt, subtracted in decimal so that fifteen nines are exact.
[[nodiscard]] double parse_max_loss(std::string_view rt);
/// A bare number is days.
[[nodiscard]] std::chrono::seconds parse_lifetime(std::string_view text);
/// Needs a unit, unless it is 0.
[[nodiscard]] std::chrono::milliseconds parse_duration(std::string_view text);
[[nodiscard]] std::uint64_t parse_size(std::string_view text);
/// In bytes per second.
[[nodiscard]] double parse_bandwidth(std::string_view text);
/// As a fraction.
[[nodiscard]] double parse_afr(std::string_view text);
/// True for `delete`.
[[nodiscard]] bool parse_on_expiry(std::string_view text);
[[nodiscard]] std::string parse_scheduler(std::string_view text);

[[nodiscard]] double to_years(std::chrono::seconds duration);

/// The chance of survival in decimal, never rounded up: "0.99999731".
[[nodiscard]] std::string format_rt(double loss);
/// "5.5 nines", never rounded up.
[[nodiscard]] std::string format_nines(double loss);
/// In powers of two: "1.5 GiB".
[[nodiscard]] std::string format_size(std::uint64_t bytes);
/// In the largest unit that shows it well: "90d".
[[nodiscard]] std::string format_duration(std::chrono::seconds duration);
/// ISO 8601, in UTC.
[[nodiscard]] std::string format_time(std::int64_t unix_seconds);

}  // namespace drex::config
