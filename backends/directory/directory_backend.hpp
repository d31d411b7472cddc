#pragma once

#include <atomic>
#include <string>

#include "backends/backend.hpp"
#include "backends/descriptor.hpp"
#include "backends/directory/write_back.hpp"
#include "backends/node_lock.hpp"

namespace drex::backends {

/// Keeps a node in a folder of a mounted filesystem, local or not.
///
/// Every call goes by path and nothing stays open, so the disk can be unmounted and a folder that
/// was moved or swapped is noticed at once.
class DirectoryBackend final : public Backend {
 public:
  explicit DirectoryBackend(std::string root);

  void create(const std::string& folder) override;
  [[nodiscard]] bool claim() override;
  void put(const std::string& name, Source& source) override;
  void replace(const std::string& name, Source& source, const Progress& progress) override;
  void overwrite(const std::string& name, std::uint64_t offset, Bytes bytes) override;
  [[nodiscard]] std::optional<std::size_t> get(const std::string& name, std::uint64_t offset,
                                               std::span<const MutableBytes> into) override;
  [[nodiscard]] bool get_if_cached(const std::string& name, std::uint64_t offset,
                                   std::span<const MutableBytes> into) override;
  [[nodiscard]] std::optional<std::size_t> get_uncached(
      const std::string& name, std::uint64_t offset, std::span<const MutableBytes> into) override;
  [[nodiscard]] std::optional<std::uint64_t> position_on_disk(const std::string& name,
                                                              std::uint64_t offset) override;
  void probe(const std::string& folder, const Progress& progress) override;
  void remove(std::span<const std::string> names, const Progress& progress) override;
  [[nodiscard]] std::vector<Object> list(const std::string& folder,
                                         const Progress& progress) override;
  [[nodiscard]] std::vector<std::string> top_folders() override;
  [[nodiscard]] std::vector<std::string> sync(std::span<const std::string> names,
                                              const Progress& progress) override;
  [[nodiscard]] std::optional<DiskSpace> space() override;

 private:
  [[nodiscard]] Descriptor open_for_writing(const std::string& name, const std::string& path) const;
  [[nodiscard]] Descriptor open_for_reading(const std::string& path);
  void make_folder(const std::string& path) const;

  const std::string root_;
  /// This is true if the umask takes away even the owner's rights, so that each new file needs a
  /// chmod.
  const bool umask_binds_owner_;
  /// This is cleared once the kernel refuses O_NOATIME, which it grants only to a file's owner.
  std::atomic<bool> may_skip_atime_ = true;
  /// This is as of the last call of space(), which is made whenever the node comes online.
  std::atomic<bool> answers_from_cache_ = false;
  WriteBackQueue write_back_;
  NodeLock node_lock_;
};

}  // namespace drex::backends
