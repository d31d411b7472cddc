#include "backends/directory/directory_backend.hpp"

#include <dirent.h>
#include <fcntl.h>
#include <linux/magic.h>
#include <sys/stat.h>
#include <sys/vfs.h>

#include <cerrno>
#include <filesystem>
#include <fstream>
#include <memory>

#include "backends/directory/cached_read.hpp"
#include "backends/directory/direct_io.hpp"
#include "backends/directory/disk_extent.hpp"
#include "backends/directory/flush.hpp"
#include "backends/directory/hardware.hpp"
#include "backends/directory/identity.hpp"
#include "backends/directory/vectored_io.hpp"
#include "backends/error.hpp"
#include "backends/names.hpp"

namespace drex::backends {
namespace {

/// Smaller files are left to the kernel, which writes many of them in one sweep.
constexpr std::uint64_t kEarlyWritebackBytes = 256 << 10;
/// replace() flushes after this many bytes, so that even a slow disk shows progress.
constexpr std::size_t kReplaceFlushBytes = 8 << 20;

/// umask(2) cannot read the mask without changing it under other threads.
bool umask_binds_owner() {
  constexpr std::string_view kLabel = "Umask:";
  std::ifstream status("/proc/self/status");
  for (std::string line; std::getline(status, line);) {
    if (!line.starts_with(kLabel)) continue;
    return (std::stoul(line.substr(kLabel.size()), nullptr, 8) & S_IRWXU) != 0;
  }
  return true;
}

/// Network filesystems report a failed write only here.
void close_checked(Descriptor file, const std::string& path) {
  if (::close(file.release()) != 0) throw_errno("write", path);
}

/// ext4 rounds the space for a growing file up to a power of two. The gaps that this leaves between
/// shards would cost a seek each when they are read in order.
void allocate_exactly(const Descriptor& file, std::uint64_t bytes) {
  struct statfs filesystem {};
  if (::fstatfs(file.get(), &filesystem) != 0 || filesystem.f_type != EXT4_SUPER_MAGIC) return;
  // If the disk is full, the write will say so.
  std::ignore = ::fallocate(file.get(), FALLOC_FL_KEEP_SIZE, 0, static_cast<off_t>(bytes));
}

void write_durably(Descriptor file, Source& source, const std::string& path,
                   const Progress& progress) {
  std::size_t unflushed_bytes = 0;
  for (auto runs = source.next(); !runs.empty(); runs = source.next()) {
    unflushed_bytes += write_runs(file.get(), runs, path);
    if (unflushed_bytes >= kReplaceFlushBytes) {
      if (::fdatasync(file.get()) != 0) throw_errno("flush", path);
      unflushed_bytes = 0;
    }
    progress();
  }
  if (::fsync(file.get()) != 0) throw_errno("flush", path);
  close_checked(std::move(file), path);
  progress();
}

}  // namespace

DirectoryBackend::DirectoryBackend(std::string root)
    : root_(std::move(root)), umask_binds_owner_(umask_binds_owner()) {}

void DirectoryBackend::create(const std::string& folder) {
  make_folder(root_);
  const std::string parent = parent_of(root_);
  // We may be allowed to pass through another user's folder, yet not to open it for a flush.
  if (::access(parent.c_str(), R_OK) == 0) flush_folder(parent);
  for (const std::string& step : folders_above(folder + "/")) {
    make_folder(join(root_, step));
    flush_folder(join(root_, parent_of(step)));
  }
}

bool DirectoryBackend::claim() {
  return node_lock_.take(folder_identity(root_));
}

void DirectoryBackend::put(const std::string& name, Source& source) {
  const std::string path = join(root_, name);
  Descriptor file = open_for_writing(name, path);
  try {
    if (source.size() >= kEarlyWritebackBytes) allocate_exactly(file, source.size());
    for (auto runs = source.next(); !runs.empty(); runs = source.next()) {
      write_runs(file.get(), runs, path);
    }
    if (source.size() >= kEarlyWritebackBytes) write_back_.add(file, path, source);
    close_checked(std::move(file), path);
  } catch (...) {
    // The file is closed first, because NFS and FUSE would keep an open file under a hidden name.
    file = Descriptor();
    ::unlink(path.c_str());
    throw;
  }
}

void DirectoryBackend::replace(const std::string& name, Source& source, const Progress& progress) {
  const std::string path = join(root_, name);
  const std::string temporary = path + std::string(kTemporarySuffix);
  Descriptor file = open_for_writing(name, temporary);
  try {
    write_durably(std::move(file), source, temporary, progress);
    if (::rename(temporary.c_str(), path.c_str()) != 0) throw_errno("replace", path);
  } catch (...) {
    ::unlink(temporary.c_str());
    throw;
  }
  flush_folders_holding(root_, name, progress);
}

void DirectoryBackend::overwrite(const std::string& name, std::uint64_t offset, Bytes bytes) {
  const std::string path = join(root_, name);
  Descriptor file(::open(path.c_str(), O_WRONLY | O_NOFOLLOW | O_CLOEXEC));
  if (!file) throw_errno("open", path);
  if (::lseek(file.get(), static_cast<off_t>(offset), SEEK_SET) < 0) throw_errno("write", path);
  write_runs(file.get(), {&bytes, 1}, path);
  if (::fdatasync(file.get()) != 0) throw_errno("flush", path);
  close_checked(std::move(file), path);
}

std::optional<std::size_t> DirectoryBackend::get(const std::string& name, std::uint64_t offset,
                                                 std::span<const MutableBytes> into) {
  const std::string path = join(root_, name);
  const Descriptor file = open_for_reading(path);
  if (file) return read_runs(file.get(), offset, into, path);
  if (errno != ENOENT) throw_errno("open", path);
  return std::nullopt;
}

bool DirectoryBackend::get_if_cached(const std::string& name, std::uint64_t offset,
                                     std::span<const MutableBytes> into) {
  return answers_from_cache_ && read_if_cached(join(root_, name), offset, into);
}

std::optional<std::size_t> DirectoryBackend::get_uncached(const std::string& name,
                                                          std::uint64_t offset,
                                                          std::span<const MutableBytes> into) {
  const std::string path = join(root_, name);
  const Descriptor file = open_for_reading(path);
  if (file) return read_direct(file.get(), offset, into, path);
  if (errno != ENOENT) throw_errno("open", path);
  return std::nullopt;
}

std::optional<std::uint64_t> DirectoryBackend::position_on_disk(const std::string& name,
                                                                std::uint64_t offset) {
  const Descriptor file = open_for_reading(join(root_, name));
  const auto extent = disk_extent_at(file.get(), offset);
  return extent ? std::optional(extent->position) : std::nullopt;
}

void DirectoryBackend::probe(const std::string& folder, const Progress& progress) {
  sample_disk(join(root_, folder), progress);
}

void DirectoryBackend::remove(std::span<const std::string> names, const Progress& progress) {
  for (const std::string& name : names) {
    const std::string path = join(root_, name);
    if (::unlink(path.c_str()) != 0 && errno != ENOENT) throw_errno("remove", path);
    progress();
  }
}

std::vector<Object> DirectoryBackend::list(const std::string& folder, const Progress& progress) {
  const std::string path = join(root_, folder);
  const auto close = [](DIR* stream) { ::closedir(stream); };
  const std::unique_ptr<DIR, decltype(close)> stream(::opendir(path.c_str()), close);
  if (!stream && errno == ENOENT) return {};
  if (!stream) throw_errno("list", path);

  std::vector<Object> objects;
  while (true) {
    errno = 0;
    const dirent* entry = ::readdir(stream.get());
    if (entry == nullptr && errno != 0) throw_errno("list", path);
    if (entry == nullptr) return objects;
    if (entry->d_type == DT_DIR) continue;
    struct stat status {};
    if (::fstatat(::dirfd(stream.get()), entry->d_name, &status, AT_SYMLINK_NOFOLLOW) != 0) {
      if (errno != ENOENT) throw_errno("list", path);
    } else if (S_ISREG(status.st_mode)) {
      objects.push_back({entry->d_name, static_cast<std::uint64_t>(status.st_size)});
    }
    progress();
  }
}

std::vector<std::string> DirectoryBackend::top_folders() {
  std::vector<std::string> names;
  if (!std::filesystem::is_directory(root_)) return names;
  for (const auto& entry : std::filesystem::directory_iterator(root_)) {
    std::error_code unreadable;
    if (entry.is_directory(unreadable)) names.push_back(entry.path().filename());
  }
  return names;
}

std::vector<std::string> DirectoryBackend::sync(std::span<const std::string> names,
                                                const Progress& progress) {
  write_back_.start_all(progress);
  std::vector<std::string> absent = flush_files(root_, names, progress);
  write_back_.forget_started();
  return absent;
}

std::optional<DiskSpace> DirectoryBackend::space() {
  std::string path = root_;
  struct statfs filesystem {};
  if (::statfs(path.c_str(), &filesystem) != 0) {
    if (errno != ENOENT) throw_errno("measure", path);
    path = parent_of(root_);
    if (::statfs(path.c_str(), &filesystem) != 0) throw_errno("measure", path);
  }
  answers_from_cache_ = answers_from_cache(filesystem.f_type);
  if (filesystem.f_blocks == 0) return std::nullopt;
  const auto block_bytes = static_cast<std::uint64_t>(filesystem.f_frsize);
  // FUSE filesystems make their inode counts up.
  const bool counts_inodes = filesystem.f_type != FUSE_SUPER_MAGIC && filesystem.f_files > 0;
  return DiskSpace{.total_bytes = filesystem.f_blocks * block_bytes,
                   .free_bytes = filesystem.f_bavail * block_bytes,
                   .device = filesystem_identity(path),
                   .hardware = hardware_of(path),
                   .mount_point = mount_point_of(path),
                   .total_inodes = counts_inodes ? filesystem.f_files : 0,
                   .free_inodes = counts_inodes ? filesystem.f_ffree : 0};
}

Descriptor DirectoryBackend::open_for_writing(const std::string& name,
                                              const std::string& path) const {
  constexpr int kFlags = O_WRONLY | O_CREAT | O_TRUNC | O_NOFOLLOW | O_CLOEXEC;
  int fd = ::open(path.c_str(), kFlags, kFileMode);
  if (fd < 0 && errno == ENOENT) {
    const std::vector<std::string> folders = folders_above(name);
    for (std::size_t i = 1; i < folders.size(); ++i) make_folder(join(root_, folders[i]));
    fd = ::open(path.c_str(), kFlags, kFileMode);
  }
  if (fd < 0) throw_errno("create", path);
  // A failure is ignored, because filesystems such as FAT have no modes.
  if (umask_binds_owner_) ::fchmod(fd, kFileMode);
  return Descriptor(fd);
}

Descriptor DirectoryBackend::open_for_reading(const std::string& path) {
  if (may_skip_atime_) {
    Descriptor file(::open(path.c_str(), O_RDONLY | O_NOATIME | O_CLOEXEC));
    if (file || errno != EPERM) return file;
    may_skip_atime_ = false;
  }
  return Descriptor(::open(path.c_str(), O_RDONLY | O_CLOEXEC));
}

void DirectoryBackend::make_folder(const std::string& path) const {
  if (::mkdir(path.c_str(), kFolderMode) == 0) {
    if (umask_binds_owner_) ::chmod(path.c_str(), kFolderMode);
    return;
  }
  // sshfs reports a folder that another thread has just made as EPERM.
  const int number = errno;
  struct stat status {};
  if (::stat(path.c_str(), &status) == 0 && S_ISDIR(status.st_mode)) return;
  errno = number;
  throw_errno("create", path);
}

}  // namespace drex::backends
