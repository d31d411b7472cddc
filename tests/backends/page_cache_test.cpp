#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>

#include "backends/descriptor.hpp"
#include "tests/backends/support.hpp"
#include "tests/servers/mount.hpp"

namespace drex::backends {
namespace {

TEST(Uncached, GivesTheSameBytesAtAnyOffsetAndLength) {
  const test::Scratch scratch;
  const auto node = create_node({.path = scratch / "node"});
  const std::string text = test::noise(5'000'001);
  put_text(*node, "pool/object", text);
  for (const std::size_t offset : {0, 1, 4096, 65'601, 4'999'990, 5'000'001, 6'000'000}) {
    for (const std::size_t length : {2, 4096, 70'000, 4'500'000}) {
      std::string got(length, '\0');
      const MutableBytes all = std::as_writable_bytes(std::span(got));
      const std::array into = {all.first(length / 2), all.subspan(length / 2)};
      got.resize(node->get_uncached("pool/object", offset, into).value());
      EXPECT_TRUE(got == text.substr(std::min(offset, text.size()), length))
          << length << " at " << offset;
    }
  }
  EXPECT_EQ(node->get_uncached("pool/absent", 0, {}), std::nullopt);
}

/// Holds a node on a new filesystem of the given type.
struct NodeOnDisk {
  static constexpr std::size_t kObjectBytes = 1 << 20;

  explicit NodeOnDisk(const std::string& type) {
    servers::run({"truncate", "--size=128M", scratch / "image"});
    servers::run({"mkfs." + type, "-q", scratch / "image"});
    disk.emplace(servers::Command{"mount", "-o", "loop", scratch / "image"}, scratch / "disk");
    node = create_node({.path = scratch / "disk/node"});
    std::ignore = node->space();
  }

  [[nodiscard]] Descriptor open(const std::string& name) const {
    return Descriptor::open(scratch / ("disk/node/" + name), O_RDONLY);
  }

  [[nodiscard]] bool is_cached(const std::string& name) const {
    unsigned char cached = 0;
    void* mapping = ::mmap(nullptr, 1, PROT_READ, MAP_SHARED, open(name).get(), 0);
    EXPECT_EQ(::mincore(mapping, 1, &cached), 0);
    ::munmap(mapping, 1);
    return (cached & 1) != 0;
  }

  const test::Scratch scratch;
  std::optional<servers::Mount> disk;
  std::unique_ptr<Backend> node;
};

/// Returns whether a file on this kind of filesystem is still cached after an uncached read.
bool stays_cached(const std::string& type) {
  const NodeOnDisk disk(type);
  replace_text(*disk.node, "pool/object", test::noise(NodeOnDisk::kObjectBytes));
  std::byte first{};
  const MutableBytes into(&first, 1);
  EXPECT_EQ(disk.node->get_uncached("pool/object", 0, {&into, 1}), 1);
  return disk.is_cached("pool/object");
}

TEST(Uncached, LeavesNothingInTheCacheThatCouldAnswerInPlaceOfTheDisk) {
  EXPECT_FALSE(stays_cached("btrfs"));
}

TEST(Uncached, OtherwiseKeepsTheCacheWhichMayHaveTheOnlyGoodCopy) {
  EXPECT_TRUE(stays_cached("ext4"));
}

std::optional<std::string> text_if_cached(Backend& node, const std::string& name,
                                          std::uint64_t offset, std::size_t bytes) {
  std::string text(bytes, '\0');
  const MutableBytes into = std::as_writable_bytes(std::span(text));
  return node.get_if_cached(name, offset, {&into, 1}) ? std::optional(text) : std::nullopt;
}

TEST(IfCached, GivesAllTheBytesOrNoneAndNeverAsksTheDisk) {
  const NodeOnDisk disk("ext4");
  Backend& node = *disk.node;
  const std::string text = test::noise(NodeOnDisk::kObjectBytes);
  replace_text(node, "pool/object", text);
  EXPECT_EQ(text_if_cached(node, "pool/object", 5000, 70'000), text.substr(5000, 70'000));
  EXPECT_EQ(text_if_cached(node, "pool/object", text.size() - 5, 6), std::nullopt);
  EXPECT_EQ(text_if_cached(node, "pool/absent", 0, 1), std::nullopt);

  ::posix_fadvise(disk.open("pool/object").get(), 0, 0, POSIX_FADV_DONTNEED);
  EXPECT_EQ(text_if_cached(node, "pool/object", 0, 1), std::nullopt);
  EXPECT_FALSE(disk.is_cached("pool/object"));

  ASSERT_EQ(::mkfifo((disk.scratch / "disk/node/pool/pipe").c_str(), 0600), 0);
  EXPECT_EQ(text_if_cached(node, "pool/pipe", 0, 1), std::nullopt);
}

TEST(IfCached, GivesNothingWhereAnOpenMayWaitForAServer) {
  const test::Scratch scratch;
  servers::run({"mkdir", scratch / "served"});
  const servers::Mount remote({"bindfs", "-o", "kernel_cache", scratch / "served"},
                              scratch / "far");
  const auto node = create_node({.path = scratch / "far/node"});
  std::ignore = node->space();
  put_text(*node, "pool/object", "text");
  ASSERT_EQ(get_text(*node, "pool/object"), "text");
  EXPECT_EQ(text_if_cached(*node, "pool/object", 0, 4), std::nullopt);
}

class CopySource final : public Source {
 public:
  explicit CopySource(std::string text) : text_(std::move(text)) {}

  [[nodiscard]] std::uint64_t size() const override { return text_.size(); }
  [[nodiscard]] std::span<const Bytes> next() override { return text_.next(); }
  void rewind() override { text_.rewind(); }
  [[nodiscard]] bool worth_caching() const override { return false; }

 private:
  TextSource text_;
};

TEST(WriteBack, LeavesInTheCacheOnlyWhatIsWorthIt) {
  const NodeOnDisk disk("ext4");
  const std::string text = test::noise(NodeOnDisk::kObjectBytes);
  Names names;
  // These are more than are written back at a time, so that some have to wait.
  for (int number = 0; number < 20; ++number) {
    CopySource copy(text);
    disk.node->put(names.emplace_back(fmt::format("pool/copy{}", number)), copy);
    put_text(*disk.node, names.emplace_back(fmt::format("pool/new{}", number)), text);
  }
  EXPECT_EQ(disk.node->sync(names, kNoProgress), Names());
  for (const std::string& name : names) {
    EXPECT_EQ(disk.is_cached(name), name.starts_with("pool/new")) << name;
    EXPECT_TRUE(get_text(*disk.node, name, 0, text.size()) == text) << name;
  }
}

}  // namespace
}  // namespace drex::backends
