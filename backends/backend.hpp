#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace drex::backends {

using Bytes = std::span<const std::byte>;
using MutableBytes = std::span<std::byte>;

/// Produces an object's content while it is being sent.
class Source {
 public:
  virtual ~Source() = default;

  [[nodiscard]] virtual std::uint64_t size() const = 0;
  /// Returns the next few runs of bytes, which are valid until the next call. Returns none at the
  /// end.
  [[nodiscard]] virtual std::span<const Bytes> next() = 0;
  /// Starts again, for a retry. The bytes may differ; their number does not.
  virtual void rewind() = 0;
  /// Returns false if the object is a copy that nobody is about to read. It should then not push
  /// other files out of this host's caches.
  [[nodiscard]] virtual bool worth_caching() const { return true; }
};

/// Serves bytes that are already in memory. They must outlive it.
class BytesSource final : public Source {
 public:
  explicit BytesSource(Bytes bytes) : bytes_(bytes) {}

  [[nodiscard]] std::uint64_t size() const override { return bytes_.size(); }
  [[nodiscard]] std::span<const Bytes> next() override;
  void rewind() override { sent_ = 0; }

 private:
  Bytes bytes_;
  Bytes run_;
  std::size_t sent_ = 0;
};

struct Object {
  std::string name;
  std::uint64_t bytes = 0;
};

struct DiskSpace {
  std::uint64_t total_bytes = 0;
  std::uint64_t free_bytes = 0;
  /// This is equal for nodes that share their free space, and empty if unknown.
  std::string device;
  /// This is equal for nodes that would fail together, like "disk sda", and empty if unknown.
  std::string hardware;
  /// The folder's filesystem is mounted here. It is empty for a remote node.
  std::string mount_point;
  /// Both are 0 unless the number of objects is limited.
  std::uint64_t total_inodes = 0;
  std::uint64_t free_inodes = 0;
};

/// replace() writes an object under its name plus this suffix, and then renames it.
inline constexpr std::string_view kTemporarySuffix = ".tmp";

/// A long call invokes this whenever it gets further, so that the caller can tell slow from hung.
using Progress = std::function<void()>;

/// Stores named objects on one node. It is thread-safe. Unless stated, any call may block without
/// limit.
///
/// Names are relative paths of lower-case letters, digits, `.`, `-` and `/`. Failures are
/// std::system_error with an errno and a sentence that names the cause: ENOSPC (or EDQUOT) when
/// full, EROFS when read-only, EACCES when refused, ETIMEDOUT or ENOTCONN when out of reach. An
/// object is reported absent only if the storage says so, and never because a call failed.
class Backend {
 public:
  virtual ~Backend() = default;

  /// Durably makes the node's own folder, if its parent exists, and `folder` inside it.
  virtual void create(const std::string& folder) = 0;

  /// Keeps other drexfs processes on this host from using the node while this object lives. Returns
  /// false if one of them already has it. It may be called again.
  [[nodiscard]] virtual bool claim() = 0;

  /// Writes an object, which may be lost or torn in a power cut until sync(). Makes the folders on
  /// the way except the first, so it fails with ENOENT on a node that was emptied or swapped.
  virtual void put(const std::string& name, Source& source) = 0;

  /// Works like put(), but is atomic and durable: after any failure the object is wholly old or
  /// wholly new. An interruption may leave `name` + kTemporarySuffix behind.
  virtual void replace(const std::string& name, Source& source, const Progress& progress) = 0;

  /// Durably writes `bytes` over a part of an object that exists. It changes no size and no name,
  /// so a disk needs only one flush. After a failure any of those bytes may be old, new or neither.
  /// Only a folder can do this; other backends throw ENOTSUP.
  virtual void overwrite(const std::string& name, std::uint64_t offset, Bytes bytes);

  /// Fills `into`, in order, from `offset`. Returns the number of bytes read, which is short only
  /// at the object's end, or nothing if the object is absent.
  [[nodiscard]] virtual std::optional<std::size_t> get(const std::string& name,
                                                       std::uint64_t offset,
                                                       std::span<const MutableBytes> into) = 0;

  /// Fills all of `into` if this host's caches can, and returns whether it did. It never waits for
  /// the storage, and reports no error.
  [[nodiscard]] virtual bool get_if_cached(const std::string& /*name*/, std::uint64_t /*offset*/,
                                           std::span<const MutableBytes> /*into*/) {
    return false;
  }

  /// Works like get(), but reads from the storage itself: this host's caches may hold what the disk
  /// has lost.
  [[nodiscard]] virtual std::optional<std::size_t> get_uncached(
      const std::string& name, std::uint64_t offset, std::span<const MutableBytes> into) {
    return get(name, offset, into);
  }

  /// Returns where on its disk a byte of an object lies, or nothing if that cannot be found out.
  /// This is only a hint for ordering reads.
  [[nodiscard]] virtual std::optional<std::uint64_t> position_on_disk(const std::string& /*name*/,
                                                                      std::uint64_t /*offset*/) {
    return std::nullopt;
  }

  /// Throws if the storage under `folder` is dead while caches still answer for it. Changes
  /// nothing. A backend whose every call reaches its storage has nothing to do.
  virtual void probe(const std::string& /*folder*/, const Progress& /*progress*/) {}

  /// Removes objects. An absent one is no error.
  virtual void remove(std::span<const std::string> names, const Progress& progress) = 0;

  /// Lists the objects directly in `folder` ("" for the top), by their names within it, in any
  /// order. An absent folder has none.
  [[nodiscard]] virtual std::vector<Object> list(const std::string& folder,
                                                 const Progress& progress) = 0;

  /// Lists the folders at the top, by name. A backend that cannot tell returns none.
  [[nodiscard]] virtual std::vector<std::string> top_folders() { return {}; }

  /// Makes objects survive a power cut, also those that an earlier process put. Returns the names
  /// that turned out to be absent.
  [[nodiscard]] virtual std::vector<std::string> sync(std::span<const std::string> names,
                                                      const Progress& progress) = 0;

  /// Returns the node's size and free space, or nothing if it cannot tell. If the node's folder
  /// does not exist yet, the answer is for its parent.
  [[nodiscard]] virtual std::optional<DiskSpace> space() = 0;

  /// Returns a sentence, with a remedy, for each risk in the node's set-up that makes no call fail.
  /// It may ask the server, and a question that the server refuses is not an error.
  [[nodiscard]] virtual std::vector<std::string> warnings() { return {}; }
};

}  // namespace drex::backends
