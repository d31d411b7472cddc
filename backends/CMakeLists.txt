pkg_check_modules(REMOTE REQUIRED IMPORTED_TARGET libssh>=0.10 libcurl>=7.84 libcrypto>=3 pugixml)

add_library(drex_backends STATIC
  backend.cpp
  digest.cpp
  environment.cpp
  error.cpp
  location.cpp
  names.cpp
  node_lock.cpp
  open.cpp
  streams.cpp
  tcp.cpp
  directory/cached_read.cpp
  directory/direct_io.cpp
  directory/directory_backend.cpp
  directory/disk_extent.cpp
  directory/flush.cpp
  directory/hardware.cpp
  directory/identity.cpp
  directory/vectored_io.cpp
  directory/write_back.cpp
  s3/bucket_client.cpp
  s3/credentials.cpp
  s3/diagnosis.cpp
  s3/documents.cpp
  s3/endpoint.cpp
  s3/http.cpp
  s3/s3_backend.cpp
  s3/signature.cpp
  sftp/host_key/certificate.cpp
  sftp/host_key/certificate_fetch.cpp
  sftp/host_key/host_trust.cpp
  sftp/host_key/key_signature.cpp
  sftp/host_key/known_hosts.cpp
  sftp/login.cpp
  sftp/login_gate.cpp
  sftp/operations.cpp
  sftp/packet.cpp
  sftp/refusal.cpp
  sftp/sftp_backend.cpp
  sftp/sftp_connection.cpp
  sftp/ssh_channel.cpp)
target_link_libraries(drex_backends PRIVATE PkgConfig::REMOTE fmt::fmt Threads::Threads)
target_link_libraries(drex_backends PUBLIC drex_locks)
