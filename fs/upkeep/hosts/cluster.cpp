#include "fs/upkeep/hosts/cluster.hpp"

#include <fmt/format.h>

#include "fs/log.hpp"
#include "fs/upkeep/durability/sftp_shards.hpp"
#include "fs/vfs/files/open_file.hpp"
#include "fs/vfs/tree/deletion.hpp"
#include "meta/hosts/mounts.hpp"
#include "meta/queries/settings.hpp"
#include "meta/queries/tallies.hpp"

namespace drex::upkeep {
namespace {

/// A host that has missed fewer commits than this catches up from the coordinator's log.
constexpr std::int64_t kEntriesKept = 200'000;
constexpr std::int64_t kCommitsOfBusyHosts = 16;
constexpr std::chrono::seconds kTidyEvery{5};
constexpr std::chrono::minutes kRecheckNodesEvery{1};

/// Returns the keys by which the host that does the maintenance treats every host's files.
std::map<std::string, std::string> pool_wide_settings(const config::Config& config) {
  const meta::Policy policy = config.default_policy();
  std::string snapshots;
  for (const std::optional<int>& count : config.snapshots.keep) {
    snapshots += fmt::format("{} ", count.value_or(-1));
  }
  return {{"rt", fmt::to_string(policy.max_loss)},
          {"lifetime", fmt::to_string(policy.lifetime.count())},
          {"scheduler", policy.scheduler},
          {"min_parity", fmt::to_string(policy.min_parity)},
          {"compression", fmt::to_string(policy.compress)},
          {"trash", config.trash ? fmt::to_string(config.trash->count()) : "off"},
          {"snapshots", snapshots},
          {"snapshot_dir", config.snapshot_dir}};
}

}  // namespace

Cluster::Cluster(hosts::Coordination& coordination, JobContext& context, Schedule& schedule)
    : coordination_(coordination), context_(context), fs_(context.fs), schedule_(schedule) {
  coordination_.log().set_listener(this);
  if (!context_.environment.threads) return;
  timers_.emplace_back("keeping in step with the other hosts", tend_alarm_, [this] { tend(); });
  timers_.emplace_back("telling the kernel of other hosts' changes", kernel_alarm_, [this] {
    if (kernel_.deliver()) kernel_alarm_.ring_within(hosts::Coordination::kLookEvery);
  });
  follower_ = std::thread([this] { follow_until_stopped(); });
}

Cluster::~Cluster() {
  stopping_ = true;
  coordination_.client().announce_news();
  if (follower_.joinable()) follower_.join();
  timers_.clear();
  coordination_.log().set_listener(nullptr);
}

void Cluster::begin_mount(const std::string& state_dir_identity) {
  const hosts::Member& self = coordination_.lease().self();
  meta::WriteTxn txn(context_.database);
  meta::put_mount(txn, {self.mount, self.host, self.name});
  meta::set_setting(txn, meta::Setting::kStateDir, state_dir_identity);
  meta::set_setting(txn, meta::Setting::kMounted, 1);
  txn.commit();
  mounted_ = true;
}

void Cluster::end_mount() {
  meta::WriteTxn txn(context_.database);
  mounted_ = false;
  meta::erase_mount(txn, txn.mount());
  if (std::ranges::all_of(meta::list_mounts(txn), &meta::MountRecord::fenced)) {
    meta::set_setting(txn, meta::Setting::kMounted, 0);
  }
  txn.commit_quietly();
}

void Cluster::applied(meta::ReadTxn& txn, const meta::Effects& effects, bool while_fenced) {
  if (while_fenced) revoke_overtaken_files(effects);
  if (!effects.any) return;
  for (const auto& [node, bytes] : effects.stored_bytes) context_.space.add_foreign(node, bytes);
  if (effects.policies) const vfs::Policies::Changing changing(fs_.policies);
  if (effects.settings) context_.clock.follow(txn);
  for (const meta::InodeId inode : effects.unlinked) {
    if (fs_.inodes.in_use(inode) && !meta::find_trashed(txn, inode)) fs_.inodes.mark_deleted(inode);
  }
  for (const meta::InodeId inode : effects.erased) fs_.inodes.erased(inode);
  kernel_.note(txn, effects);
  kernel_alarm_.ring_within({});
  if (effects.nodes) nodes_changed_ = true;
  if (effects.ended_mounts.contains(txn.mount())) mount_was_ended_ = true;

  if (!maintenance_.is_ours()) return;
  schedule_.committed();
  if (effects.damage) schedule_.damage_found();
  if (!effects.snapshots.empty()) schedule_.snapshots.ring_within(Schedule::kSyncDelay);
}

void Cluster::revoke_overtaken_files(const meta::Effects& effects) {
  locks_.revoke_lost();
  // The shards of uncommitted writes may be swept once the mount is thought to have ended.
  const bool all = effects.ended_mounts.contains(coordination_.mount());
  for (const auto& file : fs_.inodes.all_open()) {
    const bool writes = file->has_writers() || file->dirty_since();
    if (effects.erased.contains(file->inode()) ||
        (writes && (all || effects.written.contains(file->inode())))) {
      fs_.revocations.revoke(file->inode());
    }
  }
}

hosts::HostReport Cluster::report_on_nodes() const {
  const bool behind = coordination_.log().is_behind();
  hosts::HostReport report{.can_maintain = mounted_ && !behind && !context_.history.halted(),
                           .behind = behind};
  const auto node_set = context_.nodes.node_set();
  for (const store::Node& node : node_set->nodes) {
    if (node.executor) report.reached.push_back(node.id());
  }
  return report;
}

void Cluster::follow() {
  hosts::SharedLog& log = coordination_.log();
  try {
    if (!log.is_current()) log.catch_up();
  } catch (const std::exception&) {
    if (log.is_behind()) publish_report();
    throw;
  }
  if (mount_was_ended_) {
    coordination_.client().lose("a copy of this machine and its state_dir has taken its place");
  }
  publish_report();
}

void Cluster::publish_report() {
  hosts::HostReport report = report_on_nodes();
  report.settings = pool_wide_settings(*context_.config.get());
  {
    meta::ReadTxn txn(context_.database);
    report.applied = coordination_.log().applied();
    report.held = meta::unlinked_inodes(txn);
    std::erase_if(report.held, [&](meta::InodeId inode) {
      return !fs_.inodes.in_use(inode) && !fs_.inodes.remembered(inode);
    });
  }
  coordination_.lease().publish(std::move(report));
}

void Cluster::follow_until_stopped() {
  hosts::CoordinatorClient& client = coordination_.client();
  std::int64_t applied = coordination_.log().applied();
  for (std::string last_failure; !stopping_;) {
    const std::uint64_t news = client.news();
    try {
      if (client.connected()) follow();
      last_failure.clear();
    } catch (const std::exception& error) {
      if (client.connected() && std::exchange(last_failure, error.what()) != error.what()) {
        log::error("cannot apply the other hosts' changes: {}", error.what());
      }
    }
    tend_alarm_.ring_within(hosts::Coordination::kLookEvery / 4);
    // Busy hosts make news at each change of turns. Their commits cost less in larger batches.
    const std::int64_t before = std::exchange(applied, coordination_.log().applied());
    if (applied - before >= kCommitsOfBusyHosts) {
      std::this_thread::sleep_for(hosts::Coordination::kLookEvery);
    } else if (!stopping_) {
      client.await_news(news, hosts::Coordination::kLookEvery);
    }
  }
}

void Cluster::tend() {
  if (!coordination_.client().connected()) return;
  try {
    if (coordination_.lease().is_fenced()) coordination_.catch_up();
    if (coordination_.log().has_doubt()) {
      const meta::WriteTxn settles_it(context_.database, meta::Patience::kNone);
    }
    drop_revoked_changes();
    maintenance_.elect(report_on_nodes());
    locks_.tend();
    follow_nodes();
    check_disputed_nodes();
    if (!mounted_) return;
    record_fenced_mounts();
    if (std::exchange(disagreed_, disagreements()) != disagreed_) maintenance_.wake_jobs();
    if (maintenance_.is_ours()) tidy_up();
  } catch (const hosts::CoordinatorAway&) {
    // The client has logged it.
  }
}

void Cluster::drop_revoked_changes() {
  const std::uint64_t revocations = fs_.revocations.count();
  if (std::exchange(revocations_seen_, revocations) == revocations) return;
  // A file that is busy sees to that itself.
  for (const auto& file : fs_.inodes.all_open()) {
    if (const auto lock = file->try_lock()) file->drop_obsolete_change();
  }
}

void Cluster::follow_nodes() {
  if (!nodes_changed_.exchange(false)) return;
  if (context_.nodes.follow_database()) nodes_replaced_ = true;
}

// An idle host would not notice that a node has died, and would keep it from being rebuilt.
void Cluster::check_disputed_nodes() {
  if (nodes_replaced_.exchange(false)) context_.monitor.refresh();
  const std::vector<hosts::PeerState> peers = coordination_.lease().peers();
  std::vector<meta::NodeId> disputed = report_on_nodes().reached;
  std::erase_if(disputed, [&](meta::NodeId node) {
    return std::ranges::all_of(peers, [&](const hosts::PeerState& peer) {
      return !peer.report || peer.report->settings.empty() ||
             std::ranges::count(peer.report->reached, node) > 0;
    });
  });
  const store::Instant now = context_.environment.monotonic();
  if (std::exchange(disputed_nodes_, disputed) == disputed && now < recheck_nodes_at_) return;
  recheck_nodes_at_ = now + kRecheckNodesEvery;
  if (disputed.empty()) return;
  context_.monitor.confirm(disputed);
}

void Cluster::record_fenced_mounts() {
  const auto misrecorded = [&](meta::ReadTxn& txn) {
    const std::vector<hosts::Member> members = coordination_.client().hosts()->members;
    std::vector<meta::MountRecord> mounts = meta::list_mounts(txn);
    std::erase_if(mounts, [&](const meta::MountRecord& mount) {
      if (mount.id == txn.mount()) return !mount.fenced;
      return mount.fenced || std::ranges::count(members, mount.id, &hosts::Member::mount) > 0;
    });
    return mounts;
  };
  if (meta::ReadTxn txn(context_.database); misrecorded(txn).empty()) return;
  meta::WriteTxn txn(context_.database, meta::Patience::kNone);
  for (meta::MountRecord& mount : misrecorded(txn)) {
    mount.fenced = !mount.fenced;
    meta::put_mount(txn, mount);
    if (!mount.fenced) continue;
    for (const meta::InodeId file : meta::files_left_unsynced_by(txn, mount.id)) {
      distrust_sftp_shards(txn, *context_.nodes.node_set(), file);
    }
  }
  txn.commit();
  maintenance_.wake_jobs();
}

void Cluster::tidy_up() {
  const store::Instant now = context_.environment.monotonic();
  if (now < tidy_at_) return;
  tidy_at_ = now + kTidyEvery;
  // Nothing announces that another host has let go of a deleted file.
  vfs::reap(fs_, vfs::Reap::kForgotten);

  std::int64_t needed = coordination_.log().applied() - kEntriesKept;
  for (const hosts::PeerState& peer : coordination_.lease().peers()) {
    needed = std::min(needed, peer.report ? peer.report->applied : 0);
  }
  if (needed <= 1) return;
  // A new host begins with what the nodes have.
  meta::Sequence shipped = 0;
  {
    meta::ReadTxn txn(context_.database);
    shipped = meta::journal_start(txn);
  }
  coordination_.client().call([&](hosts::Coordinator& coordinator) {
    if (coordinator.trim(needed, shipped)) tidy_at_ = now;
  });
}

std::vector<Cluster::Disagreement> Cluster::disagreements() const {
  const auto own = pool_wide_settings(*context_.config.get());
  std::vector<Disagreement> found;
  for (const hosts::PeerState& peer : coordination_.lease().peers()) {
    if (!peer.report) continue;
    for (const auto& [key, value] : peer.report->settings) {
      if (own.contains(key) && own.at(key) != value) found.push_back({peer.member.name, key});
    }
  }
  return found;
}

}  // namespace drex::upkeep
