#include <filesystem>

#include "tests/mount/mount_test.hpp"

namespace drex::mount_tests {
namespace {

using Releases = MountTest;

TEST_F(Releases, EveryKeptPoolMountsIsRecoveredAndTakesWrites) {
  int pools = 0;
  for (const auto& fixture : std::filesystem::directory_iterator(DREX_SOURCES "/tests/fixtures")) {
    if (fixture.path().extension() != ".gz") continue;
    SCOPED_TRACE(fixture.path());
    for (const char* harm : {"", "rm -r nodes.state n0; drexfs recover --config nodes.yaml"}) {
      sh("rm -rf n? nodes.state; tar -xf " + fixture.path().string() + "; " + harm);
      mount();
      EXPECT_EQ(sh(DREX_SOURCES "/tests/fixtures/describe mnt") + "\n", read("description"));
      EXPECT_EQ(report("scrub mnt")["shards_damaged"], 0);
      sh("drexfs trash restore mnt/deleted; echo more >>mnt/deleted");
      remount();
      EXPECT_EQ(read("mnt/deleted"), "undeleted\nmore\n");
      umount();
    }
    ++pools;
  }
  EXPECT_GE(pools, 2);
}

}  // namespace
}  // namespace drex::mount_tests
