#include "backends/location.hpp"

#include <algorithm>
#include <cctype>
#include <charconv>
#include <stdexcept>

#include "backends/names.hpp"

namespace drex::backends {
namespace {

constexpr auto kNowhere = std::string_view::npos;

void require(bool condition, const char* remedy) {
  if (!condition) throw std::invalid_argument(remedy);
}

bool only_alphanumerics_and(std::string_view others, std::string_view text) {
  return std::ranges::all_of(text, [&](char c) {
    return std::isalnum(static_cast<unsigned char>(c)) != 0 || others.find(c) != kNowhere;
  });
}

std::string_view without_final_slashes(std::string_view text) {
  while (text.ends_with('/')) text.remove_suffix(1);
  return text;
}

/// Splits "authority/path" before the slash.
std::pair<std::string_view, std::string_view> split_authority(std::string_view text) {
  const std::size_t slash = std::min(text.find('/'), text.size());
  return {text.substr(0, slash), text.substr(slash)};
}

struct HostAndPort {
  std::string host;
  std::optional<std::uint16_t> port;
};

HostAndPort parse_host_and_port(std::string_view text) {
  const bool bracketed = text.starts_with('[');
  const std::size_t end = std::min(text.find(bracketed ? ']' : ':'), text.size());
  require(!bracketed || end < text.size(), "an IPv6 address needs its closing ]");
  const std::string_view host = bracketed ? text.substr(1, end - 1) : text.substr(0, end);
  require(!host.empty() && !host.starts_with('-') && only_alphanumerics_and(".-_:%", host),
          "the host must be a name, an IPv4 address or an IPv6 address in [brackets]");

  const std::string_view rest = text.substr(bracketed ? end + 1 : end);
  if (rest.empty()) return {std::string(host), std::nullopt};
  std::uint16_t port = 0;
  const char* const last = rest.data() + rest.size();
  const auto [stop, error] = std::from_chars(rest.data() + 1, last, port);
  require(rest.starts_with(':') && error == std::errc() && stop == last && port != 0,
          "the colon after the host must be followed by a port from 1 to 65535, or left out");
  return {std::string(host), port};
}

std::string parse_endpoint(std::string_view endpoint) {
  if (endpoint.empty()) return "";
  require(endpoint.starts_with("https://") || endpoint.starts_with("http://"),
          "the endpoint must start with https:// or http://");
  require(endpoint.find('@') == kNowhere,
          "the endpoint must not hold credentials: use the AWS_* variables or a profile");
  const auto [authority, path] = split_authority(endpoint.substr(endpoint.find("//") + 2));
  parse_host_and_port(authority);
  require(only_alphanumerics_and("/.-_~", path),
          "the endpoint must look like https://host[:port], with no query");
  return std::string(without_final_slashes(endpoint));
}

}  // namespace

std::string parse_directory_location(const Address& address) {
  require(address.path.starts_with('/'),
          "a node's path must be an absolute folder, sftp://[user@]host[:port]/folder or "
          "s3://bucket[/prefix]");
  return "/" + std::string(without_final_slashes(std::string_view(address.path).substr(1)));
}

SftpLocation parse_sftp_location(const Address& address) {
  auto [authority, path] =
      split_authority(std::string_view(address.path).substr(kSftpScheme.size()));
  SftpLocation location;
  if (const std::size_t at = authority.rfind('@'); at != kNowhere) {
    location.user = authority.substr(0, at);
    require(location.user.find(':') == kNowhere,
            "an sftp:// path must not hold a password: use identity_file or an SSH agent");
    require(!location.user.empty(), "put a user name before the @, or leave the @ out");
    authority.remove_prefix(at + 1);
  }
  HostAndPort server = parse_host_and_port(authority);
  require(server.host.find('_') == kNowhere,
          "libssh takes no underscore in a host name: use another name or the host's address");
  location.host = std::move(server.host);
  location.port = server.port.value_or(location.port);

  require(!path.empty(), "an sftp:// path needs a folder, as in sftp://host/srv/drex");
  path = without_final_slashes(path.substr(1));
  const bool in_login_folder = path == "~" || path.starts_with("~/");
  location.folder = in_login_folder ? "." + std::string(path.substr(1)) : join("/", path);
  return location;
}

S3Location parse_s3_location(const Address& address) {
  const auto [bucket, path] =
      split_authority(std::string_view(address.path).substr(kS3Scheme.size()));
  require(bucket.find_first_of(":@") == kNowhere,
          "an s3:// path must not hold credentials or a port: use the AWS_* variables or a "
          "profile, and endpoint");
  require(!bucket.empty() && !bucket.starts_with('.') && only_alphanumerics_and(".-_", bucket),
          "an s3:// path needs a bucket of letters, digits, dots and hyphens, as in "
          "s3://bucket/prefix");
  require(only_alphanumerics_and("-_", address.region), "a region looks like us-east-1");
  require(std::ranges::none_of(path, [](unsigned char c) { return c < ' '; }),
          "an s3:// prefix must have no control characters");

  // Servers and proxies disagree on whether such steps are part of a key.
  const std::string steps = std::string(without_final_slashes(path)) + "/";
  for (const char* step : {"//", "/./", "/../"}) {
    require(steps.find(step) == kNowhere, "an s3:// prefix must have no empty, . or .. steps");
  }
  return {.bucket = std::string(bucket),
          .prefix = std::string(without_final_slashes(std::string_view(steps).substr(1))),
          .endpoint = parse_endpoint(address.endpoint)};
}

}  // namespace drex::backends
