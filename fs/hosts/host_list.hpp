#pragma once

#include <array>
#include <chrono>
#include <map>
#include <string>
#include <vector>

#include "fs/hosts/coordinator.hpp"
#include "meta/hosts/peers.hpp"

// These are the values that the hosts keep with the coordinator, besides the log and the locks on
// files. Each unpack() throws meta::Malformed.

namespace drex::hosts {

/// Describes one running mount.
struct Member {
  LeaseId lease{};
  meta::MountId mount{};
  /// This stands for the machine and its state_dir, and is the same at its next mount.
  std::uint64_t host = 0;
  /// This differs from one boot of the machine to the next.
  std::uint64_t boot = 0;
  std::string name;
  /// This is its own host_timeout.
  std::chrono::milliseconds timeout{};

  bool operator==(const Member&) const = default;
};

/// Says which hosts have the pool mounted, and who holds or awaits each of the pool's locks.
struct HostList {
  /// This is drawn at random whenever the log starts over.
  std::uint64_t log_id = 0;
  /// This counts the durable changes to the list, so it goes back only with a restored backup.
  std::uint64_t changes = 0;
  std::vector<Member> members;
  /// The first in each queue holds the lock.
  std::array<std::vector<LeaseId>, meta::kPoolLocks> queues;
  /// A host was fenced while it held the lock on shards, and nobody has dealt with that yet.
  bool shards_in_doubt = false;

  [[nodiscard]] const Member* find(LeaseId lease) const;
  [[nodiscard]] const std::vector<LeaseId>& queue(meta::PoolLock lock) const {
    return queues.at(static_cast<std::size_t>(lock));
  }
  /// Returns 0 if the lock is free.
  [[nodiscard]] LeaseId holder(meta::PoolLock lock) const;

  /// Does nothing for one that is in the queue already, or is no member.
  void enqueue(meta::PoolLock lock, LeaseId lease);
  void dequeue(meta::PoolLock lock, LeaseId lease);
  /// Takes a member off the list, and passes on its locks.
  void remove(LeaseId lease);
  /// Works as remove() does, for a member that may be in the midst of anything.
  void fence(LeaseId lease);

  /// Returns whether the two differ in more than who is waiting.
  [[nodiscard]] bool differs_durably_from(const HostList& other) const;

  [[nodiscard]] std::string pack() const;
  [[nodiscard]] static HostList unpack(std::string_view packed);
  bool operator==(const HostList&) const = default;
};

/// Holds what a host says of itself with each heartbeat.
struct HostReport {
  /// The host has applied the log up to this entry.
  std::int64_t applied = 0;
  /// As of that entry, these deleted inodes are open there, or known to its kernel.
  std::vector<meta::InodeId> held;
  /// These are sorted.
  std::vector<meta::NodeId> reached;
  bool can_maintain = false;
  /// Its state_dir does not take the other hosts' commits.
  bool behind = false;
  /// These are the keys of its config that must be the same on all hosts, with their values.
  std::map<std::string, std::string> settings;

  /// `beat` makes each heartbeat differ from the last.
  [[nodiscard]] std::string pack(std::uint64_t beat) const;
  [[nodiscard]] static HostReport unpack(std::string_view packed);
  bool operator==(const HostReport&) const = default;
};

}  // namespace drex::hosts
