#include "backends/sftp/channel.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <libssh/libssh.h>

#include "backends/sftp/login.hpp"
#include "backends/tcp.hpp"

namespace drex::backends::sftp {
namespace {

/// AES-GCM first: processors accelerate it, while libssh on its own prefers ChaCha20.
constexpr const char* kCiphers =
    "aes128-gcm@openssh.com,aes256-gcm@openssh.com,chacha20-poly1305@openssh.com,"
    "aes128-ctr,aes192-ctr,aes256-ctr";

/// How much the server may send ahead. libssh grants 1.2 MB, or the size of a read if that is more,
/// so now and then a read is this large. Most of its buffer is never touched.
constexpr std::uint32_t kWindowBytes = 8 << 20;
constexpr std::uint32_t kWidenEveryBytes = 1 << 20;
constexpr std::uint32_t kUsualReadBytes = 256 << 10;

/// How long libssh waits before we look at the clock.
constexpr std::chrono::milliseconds kWaitSlice{50};
/// Less traffic than this is only the server's keep-alive, which a hung disk does not stop.
constexpr std::uint64_t kProgressBytes = 4096;

void end_session(ssh_session session) {
  ssh_disconnect(session);
  ssh_free(session);
}

/// libssh expands %h and the like in a path.
std::string escape_percent(std::string_view path) {
  std::string escaped;
  for (const char c : path) escaped.append(c == '%' ? 2 : 1, c);
  return escaped;
}

}  // namespace

Channel::Channel(const Settings& settings)
    : settings_(settings),
      traffic_(std::make_unique<ssh_counter_struct>()),
      session_(ssh_new(), end_session),
      received_(std::make_unique_for_overwrite<std::byte[]>(kWindowBytes)),
      bytes_since_widening_(kWidenEveryBytes) {
  if (!session_) throw std::bad_alloc();
  configure();
  connect();
  check_host_key(session_.get(), settings_);
  require("logging in to", [&] { return log_in(session_.get(), settings_); });
  start_subsystem();
  set_wait(kWaitSlice);
}

Channel::~Channel() = default;

void Channel::send(Bytes bytes) {
  while (!bytes.empty()) {
    bytes = bytes.subspan(persist([&] {
      return ssh_channel_write(channel_, bytes.data(), static_cast<std::uint32_t>(bytes.size()));
    }));
  }
}

Bytes Channel::receive() {
  const bool widen = bytes_since_widening_ >= kWidenEveryBytes;
  const std::size_t count = persist([&] {
    return ssh_channel_read_timeout(channel_, received_.get(),
                                    widen ? kWindowBytes : kUsualReadBytes, /*is_stderr=*/0,
                                    static_cast<int>(kWaitSlice.count()));
  });
  bytes_since_widening_ = count + (widen ? 0 : bytes_since_widening_);
  return {received_.get(), count};
}

void Channel::configure() {
  const auto set = [&](ssh_options_e option, const void* value) {
    if (ssh_options_set(session_.get(), option, value) == SSH_OK) return;
    throw Error(EINVAL, fmt::format("cannot set up SSH for {}: {}", settings_.location.host,
                                    ssh_get_error(session_.get())));
  };
  const SftpLocation& location = settings_.location;
  const unsigned port = location.port;
  // ~/.ssh/config could turn the check of host keys off.
  const bool read_config = false;
  set(SSH_OPTIONS_PROCESS_CONFIG, &read_config);
  set(SSH_OPTIONS_HOST, location.host.c_str());
  set(SSH_OPTIONS_PORT, &port);
  if (!location.user.empty()) set(SSH_OPTIONS_USER, location.user.c_str());
  set(SSH_OPTIONS_KNOWNHOSTS, escape_percent(settings_.known_hosts).c_str());
  set(SSH_OPTIONS_CIPHERS_C_S, kCiphers);
  set(SSH_OPTIONS_CIPHERS_S_C, kCiphers);
  set(SSH_OPTIONS_COMPRESSION, "no");
  set_wait(settings_.timeout);
  ssh_set_counters(session_.get(), traffic_.get(), nullptr);
}

void Channel::set_wait(std::chrono::milliseconds wait) {
  const long seconds = wait.count() / 1000;
  const long microseconds = wait.count() % 1000 * 1000;
  ssh_options_set(session_.get(), SSH_OPTIONS_TIMEOUT, &seconds);
  ssh_options_set(session_.get(), SSH_OPTIONS_TIMEOUT_USEC, &microseconds);
}

void Channel::connect() {
  // libssh would try only the first of the host's addresses.
  const int fd =
      connect_tcp(settings_.location.host, settings_.location.port, settings_.timeout).release();
  ssh_options_set(session_.get(), SSH_OPTIONS_FD, &fd);
  require("greeting", [&] {
    const int code = ssh_connect(session_.get());
    // libssh closes a lent socket after some failures only. One it thinks its own, it always does.
    ssh_options_set(session_.get(), SSH_OPTIONS_FD, nullptr);
    return code == SSH_OK;
  });
  // libssh has made the socket blocking, and a send to a stopped server would never return.
  ::fcntl(fd, F_SETFL, O_NONBLOCK);
}

void Channel::start_subsystem() {
  require("opening a channel to", [&] {
    channel_ = ssh_channel_new(session_.get());
    return channel_ != nullptr && ssh_channel_open_session(channel_) == SSH_OK;
  });
  require("starting SFTP on", [&] {
    const int code = ssh_channel_request_subsystem(channel_, "sftp");
    if (code == SSH_ERROR && ssh_get_error_code(session_.get()) == SSH_REQUEST_DENIED) {
      throw Error(EACCES, fmt::format("{} does not offer SFTP: add `Subsystem sftp internal-sftp` "
                                      "to its sshd_config",
                                      settings_.location.host));
    }
    return code == SSH_OK;
  });
}

void Channel::require(std::string_view doing, const std::function<bool()>& step) {
  // libssh reports a timeout differently at each step, and rounds it down.
  const Clock::time_point deadline = Clock::now() + settings_.timeout * 9 / 10;
  if (!step()) fail(doing, Clock::now() >= deadline);
}

std::size_t Channel::persist(const std::function<int()>& step) {
  const auto traffic_bytes = [&] { return traffic_->in_bytes + traffic_->out_bytes; };
  std::uint64_t mark = traffic_bytes();
  Clock::time_point deadline = Clock::now() + settings_.timeout;
  while (!failed_) {
    const int moved = step();
    if (moved > 0) return static_cast<std::size_t>(moved);
    if (moved == SSH_ERROR || ssh_channel_is_eof(channel_) != 0 ||
        ssh_channel_is_closed(channel_) != 0) {
      break;
    }
    if (traffic_bytes() - mark >= kProgressBytes) {
      mark = traffic_bytes();
      deadline = Clock::now() + settings_.timeout;
    }
    if (Clock::now() >= deadline) fail("waiting for", /*timed_out=*/true);
  }
  fail("talking to", /*timed_out=*/false);
}

void Channel::fail(std::string_view doing, bool timed_out) {
  failed_ = true;
  const std::string server =
      fmt::format("{} port {}", settings_.location.host, settings_.location.port);
  if (timed_out) {
    throw Error(ETIMEDOUT, fmt::format("timed out after {:g} s {} {}",
                                       std::chrono::duration<double>(settings_.timeout).count(),
                                       doing, server));
  }
  const std::string_view reason = ssh_get_error(session_.get());
  throw Error(ENOTCONN, fmt::format("lost the connection while {} {}: {}", doing, server,
                                    reason.empty() ? "the server closed it" : reason));
}

}  // namespace drex::backends::sftp
