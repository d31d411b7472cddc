#pragma once

#include <optional>

#include "fs/config/config.hpp"
#include "fs/hosts/client.hpp"
#include "fs/store/nodes/registry.hpp"
#include "fs/store/pool/state_dir.hpp"

namespace drex::upkeep {

/// Returns this mount as the other hosts will see it, without a lease.
[[nodiscard]] hosts::Member describe_self(const config::Config& config,
                                          const store::Environment& environment);

/// Compares a state_dir with the coordinator before a mount or a recovery, and brings one of the
/// two in line with the other. The state_dir must be locked. Failures throw Error.
class Rendezvous {
 public:
  /// Connects to the config's coordinator. `history` is the id of one that the user has chosen.
  Rendezvous(const config::Config& config, const store::Environment& environment,
             const std::string& history = "");

  /// This is the given environment, with the coordinator's clock.
  [[nodiscard]] const store::Environment& environment() const { return environment_; }
  /// Returns whether the coordinator holds a pool that the config's key cannot open.
  [[nodiscard]] bool is_unreadable() const { return !overview_.pool.empty() && !list_; }
  /// Returns whether the coordinator lacks changes that this database has sent to the nodes. No
  /// crash leads to that, so it is empty, damaged, a backup, or not the one that the pool uses.
  [[nodiscard]] bool lacks_synced_changes(meta::Database& database);
  /// Returns whether prepare_to_follow() has built the state_dir's database from the nodes.
  [[nodiscard]] bool has_rebuilt() const { return rebuilt_; }
  /// Returns whether it did so because the chosen history is the coordinator's, and not the
  /// state_dir's.
  [[nodiscard]] bool has_taken_chosen_history() const { return took_chosen_; }

  /// Sees to it that the state_dir's database is one that the coordinator's log leads on from. If
  /// need be, it builds that from the nodes. Returns nothing if the coordinator has to start over
  /// from the state_dir instead, and throws if neither can be done. It throws
  /// ChangesLeftBehind rather than drop changes to files that the user has not given up.
  [[nodiscard]] std::optional<hosts::Attachment> prepare_to_follow(
      const store::StateDir& state_dir);
  /// Applies the rest of the log to a database that is not shared.
  void replay(meta::Database& database, const hosts::Attachment& from);
  /// Returns whether the log ends with this database's last transaction.
  [[nodiscard]] bool ends_with(meta::Database& database);

  /// Returns the name of another host that has the pool mounted. Unless one is, this may take a
  /// host_timeout.
  [[nodiscard]] std::optional<std::string> find_running_host();
  /// Makes the coordinator start over from this database. No other host may be running.
  hosts::Attachment start_over(meta::Database& database);

 private:
  struct Replica;

  template <typename Call>
  auto ask(Call call);
  void look();
  [[nodiscard]] hosts::Attachment attachment_at(hosts::LogEntry entry) const;
  [[nodiscard]] std::optional<hosts::LogEntry> entry_at(const meta::Position& position);
  [[nodiscard]] meta::Position position_after(std::int64_t entries);
  [[nodiscard]] std::optional<meta::Position> end_of_log();
  [[nodiscard]] std::optional<Replica> examine(const std::string& path) const;
  [[nodiscard]] std::optional<hosts::LogEntry> build_from_nodes(const store::StateDir& state_dir,
                                                                const std::optional<Replica>& old);
  void expect_same_pool(const codec::PoolId& pool) const;

  const config::Config& config_;
  const std::string name_;
  const std::optional<meta::Position> chosen_;
  bool rebuilt_ = false;
  bool took_chosen_ = false;
  store::Environment environment_;
  std::shared_ptr<hosts::Coordinator> coordinator_;
  std::shared_ptr<hosts::SharedClock> clock_;
  hosts::Overview overview_;
  /// These two are set if the coordinator holds a pool, and it can be read.
  std::optional<hosts::Envelope> envelope_;
  std::optional<hosts::HostList> list_;
};

}  // namespace drex::upkeep
