#include <fmt/format.h>

#include "fs/problems/checks.hpp"
#include "fs/problems/wording.hpp"
#include "fs/upkeep/durability/unsafe_files.hpp"
#include "fs/upkeep/hosts/cluster.hpp"
#include "meta/hosts/changed_files.hpp"

namespace drex::problems {
namespace {

std::string as_sentence(std::string text) {
  text.front() = static_cast<char>(std::toupper(text.front()));
  return text + ".";
}

/// Returns a blank and a sentence that names the files whose latest changes no node knows of, or
/// nothing if there are none.
std::string unsynced_files_sentence(const Facts& facts) {
  meta::Database& database = facts.pool.store().database;
  upkeep::UnsafeFiles files;
  {
    meta::ReadTxn txn(database);
    files.unshipped = meta::files_with_unshipped_changes(txn);
  }
  return files.empty() ? "" : fmt::format(" {}.", upkeep::describe(database, files));
}

Problem coordinator_away(const Facts& facts, const hosts::Contact& contact) {
  const std::string unsynced = unsynced_files_sentence(facts);
  return {
      kCoordinatorAway,
      as_sentence(contact.why) + " This host takes no changes, and may not see the others'." +
          unsynced,
      fmt::format("Start PostgreSQL or restore the connection, and the pool goes on by itself.{}",
                  unsynced.empty()
                      ? ""
                      : " If its data is lost, first copy out the files that are not safe.")};
}

Problem coordinator_lost(const Facts& facts, const hosts::Contact& contact) {
  const Commands& commands = facts.commands;
  return {kCoordinatorLost, as_sentence(contact.why) + unsynced_files_sentence(facts),
          fmt::format("On every host that says this, first copy out the files that it names as not "
                      "safe, and any that could not be closed; the hosts' copies may differ, so "
                      "keep each. Run {} there; it unmounts, although it reports an error. Then "
                      "run {} on any one of them and do as it says, run {} on each, and copy the "
                      "files back.",
                      commands.on_mount("umount"), commands.recover(), commands.mount())};
}

Problem silent_host(const hosts::Member& member) {
  return {
      kHostSilent,
      fmt::format("The host {} has stopped sending heartbeats, and may hold up others with its "
                  "locks.",
                  member.name),
      fmt::format("Nothing needs doing here: it is fenced after {} s of silence, and joins again "
                  "by itself if it comes back.",
                  std::chrono::ceil<std::chrono::seconds>(member.timeout).count())};
}

Problem this_host_behind() {
  return {kHostBehind,
          "This host cannot store the other hosts' changes in its state_dir. It opens and changes "
          "no files, and its listings are out of date.",
          "Make the state_dir take writes again, and this host catches up by itself."};
}

Problem other_host_behind(const hosts::Member& member) {
  return {kPeerBehind,
          fmt::format("The host {} cannot store the others' changes in its state_dir. Meanwhile "
                      "deleting files frees no space.",
                      member.name),
          "Run `drexfs status` on that host and do as it says, or unmount the pool there."};
}

Problem disagreeing_host(const Commands& commands, const std::string& host,
                         const std::vector<std::string>& keys) {
  return {kHostsDisagree,
          fmt::format("The config of the host {} differs from this one's in {}. Meanwhile no file "
                      "or snapshot expires, and no scheduled snapshot is taken.",
                      host, listed(keys)),
          fmt::format("Give those keys the same values on all hosts, and run {} where you changed "
                      "them.",
                      commands.on_mount("reload"))};
}

}  // namespace

void check_hosts(const Facts& facts, Problems& problems) {
  upkeep::Cluster* cluster = facts.pool.cluster();
  if (cluster == nullptr) return;
  const hosts::Contact contact = cluster->coordination().client().contact();
  if (contact.state == hosts::Contact::State::kAway)
    return problems.push_back(coordinator_away(facts, contact));
  if (contact.state == hosts::Contact::State::kLost) {
    return problems.push_back(coordinator_lost(facts, contact));
  }
  if (cluster->coordination().log().is_behind()) problems.push_back(this_host_behind());
  for (const hosts::PeerState& peer : cluster->coordination().lease().peers()) {
    if (peer.report && peer.report->behind) problems.push_back(other_host_behind(peer.member));
    if (peer.is_silent()) problems.push_back(silent_host(peer.member));
  }
  std::map<std::string, std::vector<std::string>> keys_by_host;
  for (const auto& [host, key] : cluster->disagreements()) keys_by_host[host].push_back(key);
  for (const auto& [host, keys] : keys_by_host) {
    problems.push_back(disagreeing_host(facts.commands, host, keys));
  }
}

bool probe_coordinator(upkeep::Pool& pool) {
  upkeep::Cluster* cluster = pool.cluster();
  if (cluster == nullptr) return true;
  hosts::Coordination& coordination = cluster->coordination();
  try {
    coordination.retry(meta::Patience::kNone, {}, [&] {
      coordination.lease().renew();
      coordination.log().catch_up();
      return true;
    });
  } catch (const std::system_error&) {
    return false;
  }
  cluster->follow_nodes();
  return true;
}

}  // namespace drex::problems
