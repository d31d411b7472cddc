#pragma once

#include <chrono>

#include "backends/s3/credentials.hpp"
#include "backends/s3/http.hpp"

namespace drex::backends::s3 {

/// Adds the headers of AWS Signature Version 4, which covers all of `request` but its body: that is
/// made as it is sent, and cannot be hashed beforehand.
///
/// libcurl can sign too, but 7.88 also signs the empty `Expect:` that only tells it to leave that
/// header out, so the server is asked to verify a header it never got.
void sign(HttpRequest& request, const Credentials& credentials, const std::string& region,
          std::chrono::system_clock::time_point now);

}  // namespace drex::backends::s3
