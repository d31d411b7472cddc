// How requests are addressed and signed. Nothing here is sent.

#include "backends/s3/endpoint.hpp"
#include "backends/s3/signature.hpp"
#include "tests/backends/support.hpp"

namespace drex::backends::s3 {
namespace {

std::string url_of(const Address& address, std::string_view key) {
  const Endpoint endpoint = endpoint_for(parse_s3_location(address), address.region);
  return endpoint.scheme + "://" + endpoint.host + endpoint.path_of(key);
}

TEST(S3Endpoint, AwsHasTheBucketInTheHost) {
  const Address address{.path = "s3://photos", .region = "eu-west-1"};
  EXPECT_EQ(url_of(address, "a b/c+"), "https://photos.s3.eu-west-1.amazonaws.com/a%20b/c%2B");
  EXPECT_EQ(url_of(address, ""), "https://photos.s3.eu-west-1.amazonaws.com/");
  EXPECT_EQ(url_of({.path = "s3://photos", .region = "cn-north-1"}, "a"),
            "https://photos.s3.cn-north-1.amazonaws.com.cn/a");
}

TEST(S3Endpoint, ABucketThatCannotBeALabelGoesInThePath) {
  EXPECT_EQ(url_of({.path = "s3://my.photos", .region = "us-east-1"}, "a"),
            "https://s3.us-east-1.amazonaws.com/my.photos/a");
  EXPECT_EQ(url_of({.path = "s3://My_Photos", .region = "us-east-1"}, ""),
            "https://s3.us-east-1.amazonaws.com/My_Photos");
}

TEST(S3Endpoint, OtherServersHaveTheBucketInThePath) {
  const auto url = [](const char* endpoint) {
    return url_of({.path = "s3://photos", .endpoint = endpoint}, "a");
  };
  EXPECT_EQ(url("http://[::1]:9000/"), "http://[::1]:9000/photos/a");
  EXPECT_EQ(url("https://example.org:443/s3"), "https://example.org/s3/photos/a");
}

// The expected signatures are botocore's, for the same requests at 2024-02-29 12:34:56 UTC.
const auto kSigningTime = std::chrono::system_clock::from_time_t(1709210096);

TEST(S3Signature, MatchesAwsForAListing) {
  HttpRequest request{
      .method = "GET",
      .path = "/",
      .query = encode_query({{"prefix", "a b+é/"}, {"list-type", "2"}, {"delimiter", "/"}}),
      .headers = {{"host", "photos.s3.eu-west-1.amazonaws.com"}}};
  sign(request, {"AKIDEXAMPLE", "secret/example+key"}, "eu-west-1", kSigningTime);
  EXPECT_EQ(request.headers["authorization"],
            "AWS4-HMAC-SHA256 Credential=AKIDEXAMPLE/20240229/eu-west-1/s3/aws4_request, "
            "SignedHeaders=host;x-amz-content-sha256;x-amz-date, "
            "Signature=0693b14daaf0493814e1d4583946750c87faf0dc325a63ca3be5fedf7b84b20f");
}

TEST(S3Signature, MatchesAwsForAnUploadWithASessionToken) {
  TextSource source("text");
  Gather body(source);
  HttpRequest request{
      .method = "PUT",
      .path = "/photos/a%20b%2B/x.4",
      .headers = {{"host", "s3.example.org:9000"}, {"content-type", "application/xml"}},
      .body = &body};
  sign(request, {"AKIDEXAMPLE", "secret/example+key", "token/+="}, "eu-west-1", kSigningTime);
  EXPECT_TRUE(request.headers["authorization"].ends_with(
      "Signature=e7a723a8a7a61caaccf44e429a7e934d52b94d5b5ed2fc11503ca89b1b19b4dd"));
}

}  // namespace
}  // namespace drex::backends::s3
