#include "tests/fs/simulation/workload.hpp"

#include <fcntl.h>

#include <array>

#include "fs/vfs/attributes.hpp"
#include "fs/vfs/xattrs.hpp"
#include "tests/fs/simulation/checks.hpp"

namespace drex::simulation {
namespace {

constexpr std::array kPaths = {"/a", "/b", "/c", "/dir/d", "/dir/e"};
constexpr std::array kTargets = {"0.9999", "0.99999", "0.999999"};

/// Runs `action`, which gives `history` this value if it succeeds and must not if it fails.
template <typename Value>
void change(World& world, History<Value>& history, const Value& value,
            const std::function<void()>& action) {
  try {
    action();
    world.stop_if_crashed();
  } catch (...) {
    if (world.machine.crashed()) history.perhaps_commit(value);
    throw;
  }
  history.commit(value);
  ++world.changes;
}

Names current_names(const World& world) {
  return world.model.names.allowed().front();
}

/// Up to three pieces.
std::size_t some_length(World& world) {
  const std::uint64_t most = 3 * world.machine.environment.piece_bytes;
  return 1 + world.dice.below(world.dice.one_in(2) ? most : most / 16);
}

meta::InodeId open_or_create(World& world, const std::string& path) {
  Names names = current_names(world);
  if (!names.contains(path)) {
    names[path] = create_file(world.machine.fs(), path);
    world.model.contents[names[path]] = {};
    world.model.names.commit(names);
    ++world.changes;
  }
  return names[path];
}

/// Each edit does the same to the file and to `bytes`.
void write_somewhere(World& world, vfs::Handle& handle, std::string& bytes) {
  const std::size_t offset = world.dice.below(bytes.size() + (bytes.empty() ? 1 : 2000));
  const std::string fresh = world.dice.bytes(some_length(world));
  world.note("  write {} bytes at {}", fresh.size(), offset);
  write_at(handle, offset, fresh);
  bytes.resize(std::max(bytes.size(), offset + fresh.size()));
  bytes.replace(offset, fresh.size(), fresh);
}

void cut_somewhere(World& world, vfs::Handle& handle, std::string& bytes) {
  const std::size_t from = world.dice.below(bytes.size() + 1);
  const std::size_t length = world.dice.below(bytes.size() - from + 1);
  if (length > 0 && world.dice.one_in(2)) {
    world.note("  punch {} bytes at {}", length, from);
    handle.allocate(FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, from, length);
    bytes.replace(from, length, length, '\0');
  } else {
    world.note("  truncate to {}", from);
    handle.resize(from);
    bytes.resize(from);
  }
}

/// What the file holds, unless a crash has left several versions of its size possible.
std::optional<std::string> known_by_size(World& world, meta::InodeId file) {
  const std::uint64_t size = vfs::get_attributes(world.machine.fs(), file).size;
  std::set<std::string> versions;
  for (const std::string& version : world.model.contents.at(file).allowed()) {
    if (version.size() == size) versions.insert(version);
  }
  if (versions.size() != 1) return std::nullopt;
  return *versions.begin();
}

void edit(World& world, const std::string& path, bool fsync,
          const std::function<void()>& meanwhile) {
  const meta::InodeId file = open_or_create(world, path);
  History<std::string>& content = world.model.contents.at(file);
  const bool afresh = world.dice.one_in(2);
  world.note("{} {}", afresh ? "overwrite" : "edit", path);

  vfs::Handle handle(world.machine.fs(), file, O_WRONLY | (afresh ? O_TRUNC : 0));
  world.stop_if_crashed();
  std::optional<std::string> base = afresh ? "" : known_by_size(world, file);
  if (!base) return;
  std::string& bytes = *base;
  if (!afresh && world.dice.one_in(3)) cut_somewhere(world, handle, bytes);
  const bool writes = afresh || !world.dice.one_in(4);
  if (writes) write_somewhere(world, handle, bytes);
  if (world.dice.one_in(6)) meanwhile();
  if (writes && world.dice.one_in(4)) write_somewhere(world, handle, bytes);

  change(world, content, bytes, [&] { handle.flush(); });
  if (writes) check_target(world, file);
  if (afresh && !world.faults.silent_damage()) check_shards_stored(world, file);
  if (!fsync) return;

  world.note("  fsync");
  // No answer can allow for a node that fails while it is on its way.
  const std::set<std::string> answering = world.faults.answering();
  handle.sync();
  world.stop_if_crashed();
  if (writes) check_target(world, file, answering);
  content.synced();
  world.model.names.synced();
}

void remove(World& world, const std::string& path) {
  world.note("remove {}", path);
  Names names = current_names(world);
  names.erase(path);
  change(world, world.model.names, names, [&] { remove_file(world.machine.fs(), path); });
}

void move_or_remove(World& world, const std::string& path) {
  vfs::Filesystem& fs = world.machine.fs();
  Names names = current_names(world);
  const meta::InodeId file = names.at(path);
  const std::string other = world.dice.pick(kPaths);
  if (names.contains(other) && names[other] == file) {
    remove(world, path);
  } else if (!names.contains(other) && world.dice.one_in(3)) {
    world.note("link {} as {}", path, other);
    names[other] = file;
    change(world, world.model.names, names, [&] { link_file(fs, file, other); });
  } else {
    world.note("rename {} to {}", path, other);
    names.erase(path);
    names[other] = file;
    change(world, world.model.names, names, [&] { rename_file(fs, path, other); });
  }
}

void retarget(World& world, const std::string& path) {
  const std::string target = world.dice.pick(kTargets);
  const meta::InodeId inode = inode_at(world.machine.fs(), path);
  world.note("set the target of {} to {}", path, target);
  vfs::set_xattr(world.machine.fs(), {}, inode, "user.drex.rt", target, 0);
  world.stop_if_crashed();
  if (path != kDirectory) check_target(world, inode);
}

}  // namespace

void act_as_user(World& world, const std::function<void()>& meanwhile) {
  const std::string path = world.dice.pick(kPaths);
  const std::size_t choice = world.dice.below(current_names(world).contains(path) ? 10 : 6);
  despite_faults(world, [&] {
    if (choice < 6) return edit(world, path, choice < 2, meanwhile);
    if (choice < 9) return move_or_remove(world, path);
    retarget(world, world.dice.one_in(3) ? kDirectory : path);
  });
}

void intrude_as_user(World& world) {
  const std::string path = world.dice.pick(kPaths);
  const bool removes = current_names(world).contains(path) && world.dice.one_in(4);
  std::function<bool()>& make_room = world.machine.pool().store().make_room;
  const std::function<bool()> usual = std::exchange(make_room, [] { return false; });
  world.note("meanwhile:");
  try {
    despite_faults(world, [&] { removes ? remove(world, path) : edit(world, path, false, [] {}); });
  } catch (const Crashed&) {
    // The call that was interrupted finds out for itself.
  }
  make_room = usual;
}

bool despite_faults(World& world, const std::function<void()>& action) {
  try {
    action();
    world.stop_if_crashed();
    return true;
  } catch (const std::system_error& error) {
    world.stop_if_crashed();
    world.note("  failed: {}", error.what());
    const int code = errno_of(error);
    const bool explained = world.faults.any() && (code == EIO || code == ENOSPC || code == ERANGE);
    if (!explained) throw Violation("a call failed without cause: {}", error.what());
    return false;
  }
}

}  // namespace drex::simulation
