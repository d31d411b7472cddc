#include "backends/directory/cached_read.hpp"

#include <fcntl.h>
#include <linux/magic.h>
#include <linux/openat2.h>
#include <sys/mman.h>
#include <sys/syscall.h>

#include <algorithm>
#include <vector>

#include "backends/descriptor.hpp"
#include "backends/directory/vectored_io.hpp"

namespace drex::backends {
namespace {

Descriptor open_if_cached(const std::string& path) {
  // O_NOATIME succeeds only for the file's owner, and only the owner hears the truth from mincore.
  open_how how{.flags = O_RDONLY | O_NOATIME | O_NONBLOCK | O_CLOEXEC, .resolve = RESOLVE_CACHED};
  return Descriptor(
      static_cast<int>(::syscall(SYS_openat2, AT_FDCWD, path.c_str(), &how, sizeof how)));
}

/// RWF_NOWAIT would not do: it starts a read of what is missing, which waits if the disk has hung.
bool are_pages_cached(const Descriptor& file, std::uint64_t from, std::uint64_t to) {
  static const auto page_bytes = static_cast<std::uint64_t>(::getpagesize());
  from -= from % page_bytes;
  void* mapping =
      ::mmap(nullptr, to - from, PROT_NONE, MAP_SHARED, file.get(), static_cast<off_t>(from));
  if (mapping == MAP_FAILED) return false;
  std::vector<unsigned char> pages((to - from + page_bytes - 1) / page_bytes);
  const bool answered = ::mincore(mapping, to - from, pages.data()) == 0;
  ::munmap(mapping, to - from);
  return answered && std::ranges::all_of(pages, [](unsigned char page) { return (page & 1) != 0; });
}

}  // namespace

bool answers_from_cache(std::int64_t type) {
  const auto magic = static_cast<std::uint32_t>(type);
  return magic == EXT4_SUPER_MAGIC || magic == BTRFS_SUPER_MAGIC || magic == TMPFS_MAGIC;
}

bool read_if_cached(const std::string& path, std::uint64_t offset,
                    std::span<const MutableBytes> runs) {
  std::size_t bytes = 0;
  for (const MutableBytes run : runs) bytes += run.size();
  const Descriptor file = open_if_cached(path);
  if (!file || !are_pages_cached(file, offset, offset + bytes)) return false;
  // A cached page may be marked to start the kernel's read-ahead.
  ::posix_fadvise(file.get(), 0, 0, POSIX_FADV_RANDOM);
  try {
    return read_runs(file.get(), offset, runs, path) == bytes;
  } catch (const std::system_error&) {
    return false;
  }
}

}  // namespace drex::backends
