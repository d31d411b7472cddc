#include "backends/open.hpp"

#include "backends/directory/directory_backend.hpp"
#include "backends/error.hpp"
#include "backends/location.hpp"

namespace drex::backends {

Kind kind_of(const Address& address) {
  if (address.path.starts_with(kSftpScheme)) {
    std::ignore = parse_sftp_location(address);
    return Kind::kSftp;
  }
  if (address.path.starts_with(kS3Scheme)) {
    std::ignore = parse_s3_location(address);
    return Kind::kS3;
  }
  std::ignore = parse_directory_location(address);
  return Kind::kDirectory;
}

std::unique_ptr<Backend> open(const Address& address, std::chrono::milliseconds /*timeout*/) {
  if (kind_of(address) != Kind::kDirectory) throw Error(ENOTSUP, "only folders can be nodes");
  return std::make_unique<DirectoryBackend>(parse_directory_location(address));
}

}  // namespace drex::backends
