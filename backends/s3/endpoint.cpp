#include "backends/s3/endpoint.hpp"

#include <fmt/core.h>

namespace drex::backends::s3 {
namespace {

constexpr std::string_view kUnreserved =
    "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-._~";

std::string percent_encoded(std::string_view text, bool keep_slashes) {
  std::string encoded;
  for (const char c : text) {
    if (kUnreserved.find(c) != std::string_view::npos || (keep_slashes && c == '/')) {
      encoded += c;
    } else {
      encoded += fmt::format("%{:02X}", static_cast<unsigned char>(c));
    }
  }
  return encoded;
}

Endpoint aws_endpoint(const std::string& bucket, const std::string& region) {
  const std::string host =
      fmt::format("s3.{}.amazonaws.com{}", region, region.starts_with("cn-") ? ".cn" : "");
  // AWS's certificate covers one label before its own name, so that label can hold no dot.
  const bool fits_a_label =
      bucket.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789-") == std::string::npos;
  if (fits_a_label) return {"https", bucket + "." + host, ""};
  return {"https", host, "/" + bucket};
}

}  // namespace

std::string Endpoint::path_of(std::string_view key) const {
  if (key.empty() && !path.empty()) return path;
  return path + "/" + percent_encoded(key, /*keep_slashes=*/true);
}

Endpoint endpoint_for(const S3Location& location, const std::string& region) {
  if (location.endpoint.empty()) return aws_endpoint(location.bucket, region);
  const std::string url = location.endpoint + "/" + location.bucket;
  const std::size_t colon = url.find(':');
  const std::size_t host = url.find_first_not_of(":/", colon);
  const std::size_t path = url.find('/', host);
  Endpoint endpoint{url.substr(0, colon), url.substr(host, path - host), url.substr(path)};
  if (endpoint.host.ends_with(endpoint.scheme == "https" ? ":443" : ":80")) {
    endpoint.host.erase(endpoint.host.rfind(':'));
  }
  return endpoint;
}

std::string encode_query(const Query& query) {
  std::string encoded;
  for (const auto& [name, value] : query) {
    if (!encoded.empty()) encoded += '&';
    encoded += name + "=" + percent_encoded(value, /*keep_slashes=*/false);
  }
  return encoded;
}

}  // namespace drex::backends::s3
