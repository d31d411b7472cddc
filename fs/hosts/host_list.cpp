#include "fs/hosts/host_list.hpp"

#include <algorithm>

#include "meta/sql/packing.hpp"

namespace drex::hosts {
namespace {

/// Hosts that differ in this cannot mount a pool together.
constexpr std::uint64_t kProtocol = 1;

template <typename Id>
void pack_ids(std::string& out, const std::vector<Id>& ids) {
  meta::pack_number(out, ids.size());
  for (const Id id : ids) meta::pack_number(out, static_cast<std::uint64_t>(id));
}

template <typename Id>
std::vector<Id> unpack_ids(meta::Unpacker& in) {
  std::vector<Id> ids;
  for (std::uint64_t left = in.number(); left > 0; --left) ids.push_back(in.number<Id>());
  return ids;
}

}  // namespace

const Member* HostList::find(LeaseId lease) const {
  const auto member = std::ranges::find(members, lease, &Member::lease);
  return member != members.end() ? &*member : nullptr;
}

LeaseId HostList::holder(meta::PoolLock lock) const {
  return queue(lock).empty() ? LeaseId{} : queue(lock).front();
}

void HostList::enqueue(meta::PoolLock lock, LeaseId lease) {
  if (find(lease) == nullptr || std::ranges::count(queue(lock), lease) > 0) return;
  queues.at(static_cast<std::size_t>(lock)).push_back(lease);
}

void HostList::dequeue(meta::PoolLock lock, LeaseId lease) {
  std::erase(queues.at(static_cast<std::size_t>(lock)), lease);
}

void HostList::remove(LeaseId lease) {
  std::erase_if(members, [&](const Member& member) { return member.lease == lease; });
  for (std::vector<LeaseId>& waiting : queues) std::erase(waiting, lease);
}

void HostList::fence(LeaseId lease) {
  shards_in_doubt |= holder(meta::PoolLock::kShards) == lease;
  remove(lease);
}

bool HostList::differs_durably_from(const HostList& other) const {
  for (std::size_t i = 0; i < meta::kPoolLocks; ++i) {
    const auto lock = static_cast<meta::PoolLock>(i);
    if (holder(lock) != other.holder(lock)) return true;
  }
  return members != other.members || shards_in_doubt != other.shards_in_doubt;
}

std::string HostList::pack() const {
  std::string out;
  meta::pack_number(out, kProtocol);
  meta::pack_number(out, log_id);
  meta::pack_number(out, changes);
  meta::pack_number(out, members.size());
  for (const Member& member : members) {
    meta::pack_number(out, static_cast<std::uint64_t>(member.lease));
    meta::pack_number(out, static_cast<std::uint64_t>(member.mount));
    meta::pack_number(out, member.host);
    meta::pack_number(out, member.boot);
    meta::pack_bytes(out, member.name);
    meta::pack_number(out, static_cast<std::uint64_t>(member.timeout.count()));
  }
  for (const std::vector<LeaseId>& waiting : queues) pack_ids(out, waiting);
  meta::pack_number(out, shards_in_doubt ? 1 : 0);
  return out;
}

HostList HostList::unpack(std::string_view packed) {
  meta::Unpacker in(packed);
  if (in.number() != kProtocol) {
    throw meta::Malformed("the coordinator was set up by another version of drexfs");
  }
  HostList list{in.number(), in.number()};
  for (std::uint64_t left = in.number(); left > 0; --left) {
    list.members.push_back({in.number<LeaseId>(), in.number<meta::MountId>(), in.number(),
                            in.number(), std::string(in.bytes()),
                            std::chrono::milliseconds(in.number<std::uint32_t>())});
  }
  for (std::vector<LeaseId>& waiting : list.queues) waiting = unpack_ids<LeaseId>(in);
  list.shards_in_doubt = in.number() != 0;
  return list;
}

std::string HostReport::pack(std::uint64_t beat) const {
  std::string out;
  meta::pack_number(out, beat);
  meta::pack_number(out, static_cast<std::uint64_t>(applied));
  pack_ids(out, held);
  pack_ids(out, reached);
  meta::pack_number(out, can_maintain ? 1 : 0);
  meta::pack_number(out, behind ? 1 : 0);
  for (const auto& [key, value] : settings) {
    meta::pack_bytes(out, key);
    meta::pack_bytes(out, value);
  }
  return out;
}

HostReport HostReport::unpack(std::string_view packed) {
  meta::Unpacker in(packed);
  std::ignore = in.number();
  HostReport report{in.number<std::int64_t>(), unpack_ids<meta::InodeId>(in),
                    unpack_ids<meta::NodeId>(in), in.number() != 0, in.number() != 0};
  while (!in.done()) {
    const std::string key(in.bytes());
    report.settings[key] = in.bytes();
  }
  return report;
}

}  // namespace drex::hosts
