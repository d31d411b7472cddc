#pragma once

#include <deque>

#include "fs/upkeep/hosts/file_locking.hpp"
#include "fs/upkeep/hosts/kernel_updates.hpp"
#include "fs/upkeep/hosts/maintenance.hpp"
#include "fs/upkeep/job_context.hpp"

namespace drex::upkeep {

/// Keeps a mounted pool in step with the other hosts: it brings their commits to the state that is
/// kept in memory, tells them what this host holds and reaches, and cleans up after those that are
/// fenced. Thread-safe.
class Cluster final : private hosts::CommitListener {
 public:
  /// Names a key of the config on which another host differs from this one.
  struct Disagreement {
    std::string host;
    std::string key;
    bool operator==(const Disagreement&) const = default;
  };

  Cluster(hosts::Coordination& coordination, JobContext& context, Schedule& schedule);
  ~Cluster() override;
  Cluster(const Cluster&) = delete;
  Cluster& operator=(const Cluster&) = delete;

  /// These record in the database that this host has the pool mounted for writing, or no longer.
  void begin_mount(const std::string& state_dir_identity);
  void end_mount();

  // If there are threads, each of these two has its own, and no other may call it.

  /// Applies the other hosts' commits, and reports to them. It never waits for another host.
  void follow();
  /// Does all else that is due.
  void tend();

  /// Takes in what other hosts have changed about the nodes.
  void follow_nodes();
  [[nodiscard]] std::vector<Disagreement> disagreements() const;

  [[nodiscard]] hosts::Coordination& coordination() { return coordination_; }
  [[nodiscard]] KernelUpdates& kernel() { return kernel_; }
  [[nodiscard]] FileLocking& locks() { return locks_; }
  [[nodiscard]] Maintenance& maintenance() { return maintenance_; }

 private:
  void applied(meta::ReadTxn& txn, const meta::Effects& effects, bool while_fenced) override;
  void revoke_overtaken_files(const meta::Effects& effects);
  [[nodiscard]] hosts::HostReport report_on_nodes() const;
  void publish_report();
  void follow_until_stopped();
  void drop_revoked_changes();
  void check_disputed_nodes();
  void record_fenced_mounts();
  void tidy_up();

  hosts::Coordination& coordination_;
  JobContext& context_;
  vfs::Filesystem& fs_;
  Schedule& schedule_;
  KernelUpdates kernel_{fs_};
  FileLocking locks_{coordination_, fs_, kernel_};
  Maintenance maintenance_{coordination_, schedule_};

  std::atomic<bool> mounted_ = false;
  std::atomic<bool> nodes_changed_ = false;
  std::atomic<bool> nodes_replaced_ = false;
  std::atomic<bool> mount_was_ended_ = false;

  // Only tend() uses these.
  std::uint64_t revocations_seen_ = 0;
  std::vector<meta::NodeId> disputed_nodes_;
  store::Instant recheck_nodes_at_;
  store::Instant tidy_at_;
  std::vector<Disagreement> disagreed_;

  std::atomic<bool> stopping_ = false;
  Alarm tend_alarm_;
  Alarm kernel_alarm_;
  std::deque<TimerThread> timers_;
  std::thread follower_;
};

}  // namespace drex::upkeep
