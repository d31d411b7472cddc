#include "tests/servers/s3_server.hpp"

#include <fmt/core.h>

#include <cstdlib>
#include <filesystem>

namespace drex::servers {

S3Server::S3Server()
    : cluster_({DREX_CEPH_CLUSTER, scratch().path(), std::to_string(monitor_port_.number())},
               scratch() / "cluster.log") {
  cluster_.wait_until([&] { return std::filesystem::exists(scratch() / "ready"); });
  restart();
  make_bucket("test", kBucket);
  make_bucket(kTight, kTight);
}

S3Server::~S3Server() {
  kill();
}

backends::Address S3Server::address_via(std::uint16_t port, const std::string& name) const {
  return {.path = fmt::format("s3://{}/{}", kBucket, name),
          .endpoint = fmt::format("http://127.0.0.1:{}", port),
          .region = "us-east-1"};
}

backends::Address S3Server::tls_address(const std::string& name) const {
  backends::Address secure = address(name);
  secure.endpoint = fmt::format("https://127.0.0.1:{}", tls_port());
  return secure;
}

std::map<std::string, std::string> S3Server::environment() const {
  return {{"AWS_ACCESS_KEY_ID", "test-key"}, {"AWS_SECRET_ACCESS_KEY", "test-secret"},
          {"AWS_SESSION_TOKEN", ""},         {"AWS_SHARED_CREDENTIALS_FILE", credentials_file()},
          {"AWS_CA_BUNDLE", certificate()},  {"no_proxy", "127.0.0.1,localhost"}};
}

void S3Server::export_environment() const {
  for (const auto& [name, value] : environment()) ::setenv(name.c_str(), value.c_str(), 1);
}

Command S3Server::command() const {
  return {"radosgw",
          "-f",
          "-c",
          scratch() / "ceph.conf",
          "-n",
          "client.rgw",
          fmt::format("--rgw-frontends=beast ssl_endpoint=127.0.0.1:{} endpoint=127.0.0.1:{} "
                      "tcp_nodelay=1 ssl_certificate={} ssl_private_key={}",
                      tls_port(), port(), certificate(), scratch() / "key.pem")};
}

void S3Server::make_bucket(const std::string& user, const std::string& bucket) const {
  run({"curl", "-qfsS", "--noproxy", "*", "-X", "PUT", "--aws-sigv4", "aws:amz:us-east-1:s3", "-u",
       fmt::format("{0}-key:{0}-secret", user), "-H", "x-amz-content-sha256: UNSIGNED-PAYLOAD",
       fmt::format("http://127.0.0.1:{}/{}", port(), bucket)});
}

}  // namespace drex::servers
