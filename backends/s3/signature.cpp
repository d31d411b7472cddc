#include "backends/s3/signature.hpp"

#include <fmt/core.h>

#include <array>
#include <ctime>

#include "backends/digest.hpp"

namespace drex::backends::s3 {
namespace {

std::string basic_iso_8601(std::chrono::system_clock::time_point time) {
  const std::time_t seconds = std::chrono::system_clock::to_time_t(time);
  std::tm utc{};
  ::gmtime_r(&seconds, &utc);
  std::array<char, 32> text{};
  return {text.data(), std::strftime(text.data(), text.size(), "%Y%m%dT%H%M%SZ", &utc)};
}

}  // namespace

void sign(HttpRequest& request, const Credentials& credentials, const std::string& region,
          std::chrono::system_clock::time_point now) {
  const std::string time = basic_iso_8601(now);
  const std::string day = time.substr(0, time.find('T'));
  const std::string body_hash = request.body != nullptr ? "UNSIGNED-PAYLOAD" : to_hex(sha256(""));
  request.headers["x-amz-date"] = time;
  request.headers["x-amz-content-sha256"] = body_hash;
  if (!credentials.session_token.empty()) {
    request.headers["x-amz-security-token"] = credentials.session_token;
  }

  std::string lines;
  std::string names;
  for (const auto& [name, value] : request.headers) {
    lines += fmt::format("{}:{}\n", name, value);
    names += names.empty() ? name : ";" + name;
  }
  const std::string canonical = fmt::format("{}\n{}\n{}\n{}\n{}\n{}", request.method, request.path,
                                            request.query, lines, names, body_hash);
  const std::string scope = fmt::format("{}/{}/s3/aws4_request", day, region);
  const std::string statement =
      fmt::format("AWS4-HMAC-SHA256\n{}\n{}\n{}", time, scope, to_hex(sha256(canonical)));

  std::string key = "AWS4" + credentials.secret_key;
  for (const char* step : {day.c_str(), region.c_str(), "s3", "aws4_request"}) {
    key = hmac_sha256(key, step);
  }
  request.headers["authorization"] =
      fmt::format("AWS4-HMAC-SHA256 Credential={}/{}, SignedHeaders={}, Signature={}",
                  credentials.access_key, scope, names, to_hex(hmac_sha256(key, statement)));
}

}  // namespace drex::backends::s3
