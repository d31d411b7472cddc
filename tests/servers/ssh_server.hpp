#pragma once

#include "tests/servers/server.hpp"

namespace drex::servers {

/// OpenSSH's sshd with keys of its own, serving SFTP to root.
class SshServer final : public Server {
 public:
  /// `sftp_options` are sftp-server's, such as "-P fsync"; `config` is added to sshd_config.
  explicit SshServer(const std::string& sftp_options = "", const std::string& config = "");

  [[nodiscard]] backends::Address address_via(std::uint16_t port,
                                              const std::string& name) const override;

  /// Where the node called `name` is on this host. Its parent exists.
  [[nodiscard]] std::string folder(const std::string& name) const;
  [[nodiscard]] std::string identity_file() const { return scratch() / "client_key"; }
  /// Trusts the server on every loopback port.
  [[nodiscard]] std::string known_hosts() const { return scratch() / "known_hosts"; }
  /// For `-F` of ssh, sftp and sshfs: logs in to 127.0.0.1 with these files and no prompt.
  [[nodiscard]] std::string client_config() const { return scratch() / "ssh_config"; }

  /// Lets the holder of the private key `path` log in too.
  void authorize(const std::string& path) const;

 private:
  [[nodiscard]] Command command() const override;
};

/// Makes the key files `path` and `path`.pub. `options` are ssh-keygen's, and override ours.
void make_ssh_key(const std::string& path, const Command& options = {});

}  // namespace drex::servers
