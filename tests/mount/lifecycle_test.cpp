#include <fmt/core.h>

#include "tests/mount/mount_test.hpp"

namespace drex::mount_tests {
namespace {

using Lifecycle = MountTest;

TEST_F(Lifecycle, FilesFollowTheirDirectoryAMoveAndTheConfig) {
  start_unequal();
  sh("mkdir -p mnt/a/b mnt/safe; drexfs set mnt/safe --rt '8 nines'");
  for (const char* name : {"mnt/a/b/file", "mnt/moved", "mnt/linked", "mnt/stays"}) {
    write(name, noise(kMiB));
  }
  const auto reaches = [&](const std::string& file, double loss) {
    eventually([&] { return info(file)["loss_probability"] <= loss; }, file + " follows");
    EXPECT_TRUE(same_bytes(read(file), noise(kMiB)));
  };
  const std::string times = sh("stat -c '%y %z' mnt/a/b/file");
  ASSERT_EQ(set_xattr("mnt/a", "user.drex.rt", "6 nines"), 0);
  sh("mv mnt/moved mnt/safe/; ln mnt/linked mnt/safe/");
  reaches("mnt/a/b/file", 1e-6);
  reaches("mnt/safe/moved", 1e-8);
  reaches("mnt/linked", 1e-8);

  sh("sed -i '1i rt: 7 nines' nodes.yaml; drexfs reload mnt || (($? == 3)); drexfs repair mnt");
  EXPECT_LE(info("mnt/stays")["loss_probability"], 1e-7);
  remount();
  EXPECT_EQ(sh("stat -c '%y %z' mnt/a/b/file"), times);
}

TEST_F(Lifecycle, OnlyFilesThatAskForItExpire) {
  start(4, "trash: 1h");
  sh(R"(mkdir mnt/temp; drexfs set mnt/temp --lifetime 3s --on-expiry delete; cd mnt
        echo kept >short; setfattr -n user.drex.lifetime -v 1s short
        echo linked >elsewhere; ln elsewhere temp/linked
        echo old >../old; touch -d '10 years ago' ../old; cp -a ../old temp/old; cat temp/old; ls temp)");
  EXPECT_THAT(xattr("mnt/temp/old", "user.drex.expires"),
              testing::MatchesRegex("2...-..-..T..:..:..Z"));
  eventually([&] { return sh("ls mnt/temp") == "linked"; }, "the file expires");
  expect_failure("cat mnt/temp/old", 1, "No such file");
  EXPECT_EQ(sh("cat mnt/short mnt/temp/linked"), "kept\nlinked");
  EXPECT_EQ(sh("drexfs trash restore mnt/temp/old; cat mnt/temp/old"), "Restored 1 file.\nold");
}

TEST_F(Lifecycle, TrashRestoresATreeAndNeverOverwrites) {
  start(4, "trash: 1d");
  sh("mkdir -p mnt/d/e; echo 1 >mnt/d/one; echo 2 >mnt/d/e/two; echo 3 >mnt/three; rm -r mnt/d "
     "mnt/three; echo 4 >mnt/three");
  remount();
  EXPECT_EQ(report("trash list mnt").size(), 3);
  expect_failure("cat mnt/d/one", 1, "No such file");
  sh("drexfs trash restore mnt/d");
  EXPECT_EQ(sh("cat mnt/d/one mnt/d/e/two; ls mnt"), "1\n2\nd\nthree");
  expect_failure("drexfs trash restore mnt/three", 1, "not overwritten");
  expect_failure("drexfs trash restore mnt/four", 1, "not in the trash");
  const std::size_t before = shards().size();
  EXPECT_EQ(report("trash empty mnt")["files_deleted"], 1);
  EXPECT_LT(shards().size(), before);
}

TEST_F(Lifecycle, TrashGivesWayOldestFirst) {
  start(3, "trash: 1d\nscheduler: ec-2-1\nrt: 0.99", "11MB");
  for (const char* name : {"mnt/older", "mnt/newer"}) {
    write(name, noise(8 * kMiB));
    sh(std::string("rm ") + name);
  }
  write("mnt/needed", noise(8 * kMiB));
  const Json trash = report("trash list mnt");
  ASSERT_EQ(trash.size(), 1);
  EXPECT_EQ(trash[0]["path"], path("mnt/newer"));
}

TEST_F(Lifecycle, IdleMountTouchesNoNodeAndDoesNotRun) {
  start(4);
  write("mnt/file", noise(kMiB));
  const std::string wakeups =
      fmt::format("cat /proc/{}/task/*/status | awk '/ctxt_switches/ {{n += $2}} END {{print n}}'",
                  daemon_pid());
  // A sanitizer has a thread of its own.
#ifndef __SANITIZE_THREAD__
  eventually([&] { return sh(wakeups) == sh("sleep 3; " + wakeups); }, "the daemon sleeps");
#endif
  sh("drexfs sync mnt; sleep 3; for i in 0 1 2 3; do mv n$i away$i; done; ls -lR mnt; df mnt; "
     "sleep 1");
  EXPECT_THAT(log(), testing::Not(HasSubstr("offline")));
  sh("for i in 0 1 2 3; do mv away$i n$i; done");
}

}  // namespace
}  // namespace drex::mount_tests
