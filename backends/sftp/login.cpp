#include "backends/sftp/login.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <libssh/libssh.h>
#include <sys/socket.h>
#include <sys/un.h>

#include <cerrno>
#include <csignal>
#include <future>
#include <memory>

#include "backends/descriptor.hpp"
#include "backends/digest.hpp"
#include "backends/error.hpp"
#include "backends/names.hpp"

namespace drex::backends::sftp {
namespace {

using Key = std::unique_ptr<ssh_key_struct, decltype(&ssh_key_free)>;

/// As ssh-keygen -l prints it.
std::string server_fingerprint(ssh_session session) {
  ssh_key raw = nullptr;
  ssh_get_server_publickey(session, &raw);
  const Key key(raw, ssh_key_free);
  unsigned char* hash = nullptr;
  std::size_t bytes = 0;
  if (!key || ssh_get_publickey_hash(raw, SSH_PUBLICKEY_HASH_SHA256, &hash, &bytes) != SSH_OK) {
    return "no fingerprint";
  }
  const std::string text = to_base64({reinterpret_cast<const char*>(hash), bytes});
  ssh_clean_pubkey_hash(&hash);
  return "SHA256:" + text.substr(0, text.find('='));
}

/// Null if the file is missing, locked or no key.
Key load_key(const std::string& path) {
  ssh_key key = nullptr;
  // Given no passphrase at all, OpenSSL would ask for one on the terminal.
  ssh_pki_import_privkey_file(path.c_str(), "", nullptr, nullptr, &key);
  return {key, ssh_key_free};
}

bool declined(int answer) {
  return answer == SSH_AUTH_DENIED || answer == SSH_AUTH_PARTIAL;
}

int offer_agent_keys(ssh_session session, const Settings& settings) {
  sockaddr_un address{.sun_family = AF_UNIX};
  settings.agent_socket.copy(address.sun_path, sizeof address.sun_path - 1);
  const Descriptor agent(::socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
  if (settings.agent_socket.empty() ||
      ::connect(agent.get(), reinterpret_cast<sockaddr*>(&address), sizeof address) != 0) {
    return SSH_AUTH_DENIED;
  }
  ssh_set_agent_socket(session, ::fcntl(agent.get(), F_DUPFD_CLOEXEC, 0));

  // libssh waits for an agent without limit, and writes to a dead one with SIGPIPE armed.
  std::future<int> answer = std::async(std::launch::async, [session] {
    sigset_t all;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, nullptr);
    return ssh_userauth_agent(session, nullptr);
  });
  answer.wait_for(settings.timeout / 2);
  ::shutdown(agent.get(), SHUT_RDWR);
  return answer.get();
}

int offer_usual_keys(ssh_session session, const Settings& settings) {
  int answer = offer_agent_keys(session, settings);
  for (const char* name : {"id_ed25519", "id_ecdsa", "id_rsa"}) {
    if (!declined(answer)) return answer;
    if (const Key key = load_key(join(settings.ssh_folder, name))) {
      answer = ssh_userauth_publickey(session, nullptr, key.get());
    }
  }
  if (!declined(answer)) return answer;
  throw Error(EACCES, fmt::format("{} accepted no key from the SSH agent or {}: check the user "
                                  "name, and set identity_file or load a key with ssh-add",
                                  settings.location.host, settings.ssh_folder));
}

int offer_identity_file(ssh_session session, const Settings& settings) {
  const std::string& path = settings.identity_file;
  if (::access(path.c_str(), R_OK) != 0) {
    throw Error(EACCES, fmt::format("cannot read identity_file {}: {}", path,
                                    std::generic_category().message(errno)));
  }
  const Key key = load_key(path);
  // A locked key may be waiting, unlocked, in the agent.
  const int answer = key ? ssh_userauth_publickey(session, nullptr, key.get())
                         : offer_agent_keys(session, settings);
  if (!declined(answer)) return answer;
  if (!key) {
    throw Error(EACCES, fmt::format("identity_file {} needs a passphrase or is not a private key: "
                                    "load it with ssh-add, or use a key without a passphrase",
                                    path));
  }
  throw Error(EACCES, fmt::format("{} refused the key {}: check the user name, and that the key "
                                  "is in that user's authorized_keys",
                                  settings.location.host, path));
}

}  // namespace

void check_host_key(ssh_session session, const Settings& settings) {
  const ssh_known_hosts_e verdict = ssh_session_is_known_server(session);
  if (verdict == SSH_KNOWN_HOSTS_OK) return;
  const auto& [user, host, port, folder] = settings.location;
  const std::string& file = settings.known_hosts;
  if (verdict == SSH_KNOWN_HOSTS_ERROR) {
    throw Error(EACCES, fmt::format("cannot check the host key of {} against {}: {}", host, file,
                                    ssh_get_error(session)));
  }
  const std::string entry = port == 22 ? host : fmt::format("[{}]:{}", host, port);
  const std::string add = fmt::format("ssh-keyscan -p {} {} >> {}", port, host, file);
  if (verdict == SSH_KNOWN_HOSTS_CHANGED || verdict == SSH_KNOWN_HOSTS_OTHER) {
    throw Error(EACCES, fmt::format("the host key of {0} has changed (now {1}), so this may be an "
                                    "impostor; if the change is expected, run: "
                                    "ssh-keygen -R '{0}' -f {2} && {3}",
                                    entry, server_fingerprint(session), file, add));
  }
  throw Error(EACCES,
              fmt::format("the host key of {} is unknown; if {} is its fingerprint, run: {}", entry,
                          server_fingerprint(session), add));
}

bool log_in(ssh_session session, const Settings& settings) {
  const int answer = settings.identity_file.empty() ? offer_usual_keys(session, settings)
                                                    : offer_identity_file(session, settings);
  return answer == SSH_AUTH_SUCCESS;
}

}  // namespace drex::backends::sftp
