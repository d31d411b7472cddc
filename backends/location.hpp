#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "backends/open.hpp"

namespace drex::backends {

// The parts of an Address. The parsers throw std::invalid_argument with the remedy, and never
// repeat their input, which may hold a password.

inline constexpr std::string_view kSftpScheme = "sftp://";
inline constexpr std::string_view kS3Scheme = "s3://";

struct SftpLocation {
  /// Empty for the local user's name.
  std::string user;
  std::string host;
  std::uint16_t port = 22;
  /// Absolute, or relative to the login folder if the address began it with `/~`.
  std::string folder;
};

struct S3Location {
  std::string bucket;
  /// Taken literally, without slashes at either end.
  std::string prefix;
  /// `http[s]://host[:port][/path]` without a final slash; empty for AWS.
  std::string endpoint;
};

[[nodiscard]] std::string parse_directory_location(const Address& address);
[[nodiscard]] SftpLocation parse_sftp_location(const Address& address);
[[nodiscard]] S3Location parse_s3_location(const Address& address);

}  // namespace drex::backends
