#pragma once

#include <fmt/core.h>

#include <csignal>

#include "tests/mount/remedies.hpp"

namespace drex::mount_tests {

/// Provides a coordinator, and hosts that are daemons with a name and a state_dir each. The host
/// `one` has the usual nodes.yaml and mnt. Any other has NAME.yaml, and the mount point NAME.
class HostsTest : public RemedyTest {
 protected:
  void SetUp() override {
    RemedyTest::SetUp();
    if (IsSkipped()) return;
    postgres("start");
    url_ = postgres("url");
  }

  void TearDown() override {
    if (IsSkipped()) return;
    for (const int pid : stopped_) ::kill(pid, SIGCONT);
    if (HasFailure()) fmt::print("{}\n", run("tail -n 25 t*.state/drexfs.log pg/log").out);
    RemedyTest::TearDown();
    std::ignore = run(postgres_command("crash"));
  }

  std::string postgres(const std::string& verb) const { return sh(postgres_command(verb)); }

  /// Writes nodes.yaml, with five nodes.
  void configure_shared(const std::string& top = "", const std::string& timeout = "60s") {
    configure(std::vector<std::string>(5, "capacity: 200MB"),
              fmt::format("coordinator: '{}'\nhost_timeout: {}\n{}", url_, timeout, top));
  }
  /// Mounts the hosts `one` and `two`.
  void start_both(const std::string& top = "", const std::string& timeout = "60s") {
    configure_shared(top, timeout);
    mount_host("one");
    mount_host("two");
  }

  static std::string mount_point(const std::string& host) { return host == "one" ? "mnt" : host; }
  /// A host that has no config yet gets a copy of nodes.yaml.
  void mount_host(const std::string& host) {
    const std::string config = (host == "one" ? "nodes" : host) + ".yaml";
    sh(
        fmt::format("mkdir -p {0}; [[ -e {1} ]] || cp nodes.yaml {1}; unshare --uts sh -c "
                    "'hostname {2} && exec drexfs mount {0} --config {1}'",
                    mount_point(host), config, host));
    pids_[host] = report("status " + mount_point(host))["pid"];
  }
  void kill_host(const std::string& host) {
    // The state_dir stays locked until the daemon's last thread has ended.
    sh(
        fmt::format("kill -9 {0}; while grep -qs '^State:.[^Z]' /proc/{0}/task/*/status; do "
                    "sleep 0.01; done; umount -l {1}",
                    pids_.at(host), mount_point(host)));
  }
  /// No program may be started meanwhile while this process has a file open there.
  void stop_host(const std::string& host) {
    stopped_.insert(pids_.at(host));
    ::kill(pids_.at(host), SIGSTOP);
  }
  void continue_host(const std::string& host) {
    stopped_.erase(pids_.at(host));
    ::kill(pids_.at(host), SIGCONT);
  }

  [[nodiscard]] Json hosts_seen_by(const std::string& host) const {
    return report("status " + mount_point(host))["hosts"];
  }
  /// Returns "" if there is none.
  [[nodiscard]] std::string maintainer_seen_by(const std::string& host) const {
    for (const Json& seen : hosts_seen_by(host)) {
      if (seen["maintains"]) return seen["name"];
    }
    return "";
  }

 private:
  static std::string postgres_command(const std::string& verb) {
    return DREX_SOURCES "/tests/servers/postgres-server pg " + verb;
  }

  std::string url_;
  std::map<std::string, int> pids_;
  std::set<int> stopped_;
};

}  // namespace drex::mount_tests
