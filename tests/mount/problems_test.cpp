#include <fmt/core.h>

#include <filesystem>

#include "fs/problems/problem.hpp"
#include "tests/mount/remedies.hpp"
#include "tests/servers/port.hpp"

namespace drex::mount_tests {
namespace {

using testing::ElementsAre;
using testing::Not;

class Problems : public RemedyTest {
 protected:
  static constexpr const char* kTwoPlusOne = "scheduler: ec-2-1\nrt: 0.99\n";

  /// Writes files until one is refused for lack of space.
  void fill_up(std::size_t bytes) {
    sh("mkdir mnt/junk");
    int error = 0;
    for (int i = 0; error == 0; ++i) error = try_write(fmt::format("mnt/junk/{}", i), noise(bytes));
    ASSERT_EQ(error, ENOSPC);
  }
};

TEST_F(Problems, ManualListsEveryKind) {
  const std::string manual =
      sh("sed -n '/^.SH PROBLEMS/,/^.SH EXIT/p' " DREX_SOURCES "/man/drexfs.1");
  for (const problems::Kind* kind : problems::kAllKinds) {
    EXPECT_THAT(manual, HasSubstr(fmt::format(".B {}\n", kind->name)));
  }
}

TEST_F(Problems, HealthyPoolSaysWhatItSurvivesAndWhatItDid) {
  configure({"afr: 1%", "", "", "", ""}, "scheduler: ec-3-2\ntrash: 1d");
  mount();
  fill();
  EXPECT_EQ(report("status mnt")["background"]["last_scrub_result"], nullptr);
  sh("rm mnt/0; drexfs scrub mnt");
  remount();
  const Json status = report("status mnt");
  EXPECT_EQ(status["problems"], Json::array());
  EXPECT_EQ(status["writable"], true);
  EXPECT_EQ(status["survives_any"], 2);
  EXPECT_EQ(status["trash_bytes"], kMiB);
  EXPECT_EQ(status["nodes"][0]["afr_source"], "configured");
  EXPECT_EQ(status["nodes"][1]["afr_source"], "assumed");
  EXPECT_EQ(status["background"]["last_scrub_result"]["bytes_checked"], shard_bytes());
  EXPECT_EQ(info("mnt/1")["survives_any"], 2);
  const std::string text = sh("drexfs status mnt");
  for (const char* part : {"survives the loss of any 2 nodes", "Trash:  1 MiB", "no damage",
                           "nodes.state/drexfs.log"}) {
    EXPECT_THAT(text, HasSubstr(part));
  }
}

TEST_F(Problems, ScrubThatAUserStartedShowsWithItsProgress) {
  configure(std::vector<std::string>(3, "read_bandwidth: 10GB/s"),
            "scheduler: ec-1-2\nrt: 0.99\nnode_timeout: 10min");
  mount();
  fill(5, 16 * kMiB);
  // A step reads 64 MiB of each quick node. Opening a named pipe blocks, which holds the scrub at
  // the last of five equal pieces.
  const std::string last = sh(
      R"(find n0 -regex '.*/[0-9a-f]+\.[0-9]+' -printf '%f %p\n' | sort | tail -n 1 | cut -d' ' -f2)");
  sh(fmt::format("rm {0}; mkfifo {0}; drexfs scrub mnt >scrubbed 2>&1 &", last));
  eventually(
      [&] {
        return run("drexfs status mnt").out.find("Upkeep: scrub, 80% of") != std::string::npos;
      },
      "status shows the scrub");
  EXPECT_EQ(report("status mnt")["background"]["activity"], "scrub");
  sh(": >" + last);
  eventually([&] { return report("status mnt")["background"]["jobs"].empty(); }, "the scrub ends");
  EXPECT_THAT(sh("drexfs status mnt"), HasSubstr("1 shard damaged, 1 repaired"));
  expect_well();
}

TEST_F(Problems, OfflineNodeShowsInTheMetricsAndReturnsByItself) {
  const servers::Port port;
  start(3, fmt::format("{}metrics: 127.0.0.1:{}", kTwoPlusOne, port.number()));
  fill();
  const std::string scrape =
      fmt::format("curl -sSf --noproxy '*' 127.0.0.1:{}/metrics", port.number());
  take_away("n1");
  EXPECT_EQ(await("node_offline")["node"], "n1");
  EXPECT_EQ(run("drexfs reload mnt").code, 3);
  EXPECT_THAT(sh(scrape),
              HasSubstr("drexfs_problems{kind=\"node_offline\",severity=\"warning\"} 1\n"));
  EXPECT_THAT(sh(scrape), HasSubstr("drexfs_writable 0\n"));
  bring_back("n1");
  expect_well();
  EXPECT_THAT(sh(scrape),
              HasSubstr("drexfs_problems{kind=\"node_offline\",severity=\"warning\"} 0\n"));
}

TEST_F(Problems, NodeThatWasTakenOffTheListTooEarly) {
  start(4, "scheduler: ec-2-2");
  fill();
  sh("cp nodes.yaml all.yaml; sed -i '/n3/d; s/ec-2-2/ec-1-2/' nodes.yaml");
  std::ignore = report("reload mnt");
  const Json problem = await("node_offline");
  EXPECT_THAT(problem["remedy"], HasSubstr("List its disk"));
  sh("cp all.yaml nodes.yaml");
  follow(problem, "reload");
  expect_well();
}

TEST_F(Problems, ReadOnlyNodeIsFoundBeforeAnyWriteAndDrained) {
  sh("mkdir n0; mount -t tmpfs none n0");
  start(4, kTwoPlusOne);
  fill();
  sh("mount -o remount,ro n0");
  follow(await("node_read_only"), "node drain");
  const Json drained = await("node_drained");
  sh("sed -i /n0/d nodes.yaml");
  follow(drained, "reload");
  expect_well();
}

TEST_F(Problems, DegradedFilesAreRepaired) {
  start(5, "scheduler: ec-2-2\nrt: 0.99");
  fill();
  take_away(nodes_of("mnt/0").front());
  EXPECT_EQ(report("status mnt")["survives_any"], 1);
  EXPECT_EQ(follow(await("files_degraded"), "repair").code, 0);
  EXPECT_EQ(report("status mnt")["survives_any"], 2);
  follow(await("node_offline"), "node fail");
  const Json failed = await("node_failed");
  sh(fmt::format("sed -i /{}/d nodes.yaml", failed["node"].get<std::string>()));
  follow(failed, "reload");
  expect_well();
}

TEST_F(Problems, RepairIsAdvisedOnlyWithTheNodeThatItNeeds) {
  start(3, kTwoPlusOne);
  fill();
  take_away("n2");
  const Json problem = await("files_below_target");
  EXPECT_THAT(problem["remedy"], testing::StartsWith("Bring back or replace n2, or add a node"));
  configure({"", "", "", ""}, kTwoPlusOne);
  follow(problem, "reload");
  EXPECT_EQ(follow(problem, "repair").code, 0);
  EXPECT_THAT(kinds(), ElementsAre("node_offline"));
  bring_back("n2");
  expect_well();
}

TEST_F(Problems, UnavailableFilesNameTheirNodesAndNoDiskIsToBeGivenUp) {
  start(3, kTwoPlusOne);
  fill();
  take_away("n0");
  take_away("n1");
  const Json problem = await("files_unavailable");
  EXPECT_THAT(problem["message"],
              HasSubstr("4 files cannot be read without more of these nodes: n0 and n1"));
  EXPECT_THAT(run("drexfs status mnt").out,
              Not(testing::AnyOf(HasSubstr("node fail"), HasSubstr("node replace"))));
  EXPECT_THAT(follow(problem, "risk").out, HasSubstr("  /3\n"));
  bring_back("n0");
  bring_back("n1");
  expect_well();
}

TEST_F(Problems, FileThatAScrubOrAReadFoundLost) {
  start(3, kTwoPlusOne);
  for (const char* finder : {"drexfs scrub --no-repair mnt", "cat mnt/0"}) {
    fill(1);
    remount();
    for (const char* node : {"n0", "n1"}) flip_byte(shards(node).at(0), 100'000);
    EXPECT_NE(run(finder).code, 0);
    EXPECT_EQ(run("drexfs status mnt").code, 3);
    const Json problem = await("files_lost");
    EXPECT_THAT(kinds(), ElementsAre("files_lost"));
    EXPECT_THAT(follow(problem, "risk").out, HasSubstr("  /0\n"));
    sh("cp expected/0 mnt/0");
    expect_well();
  }
}

TEST_F(Problems, DamageThatACheckingScrubLeftAlone) {
  start(3, kTwoPlusOne);
  fill();
  flip_byte(shards().front(), 5000);
  EXPECT_EQ(run("drexfs scrub --no-repair mnt").code, 3);
  remount();
  EXPECT_EQ(follow(await("shards_damaged"), "scrub").code, 0);
  expect_well();
}

TEST_F(Problems, TooFewNodesForTheTargetOffersToAcceptLess) {
  start(3, "rt: 5 nines");
  fill();
  take_away("n0");
  const Json problem = await("not_writable");
  EXPECT_EQ(try_write("mnt/0", noise(kMiB, 0)), EIO);
  EXPECT_THAT(problem["remedy"], HasSubstr("set below_target: accept"));
  sh("sed -i '1i below_target: accept' nodes.yaml");
  follow(problem, "reload");
  EXPECT_EQ(report("status mnt")["writable"], true);
  fill(5);
  bring_back("n0");
  expect_well();
}

TEST_F(Problems, MirrorWithOneDiskLeftNeedsASecond) {
  start(2, "below_target: accept");
  fill();
  sh("rm -r n1/*");
  EXPECT_THAT(await("not_writable")["remedy"], HasSubstr("below_target: accept does not help"));
  EXPECT_EQ(try_write("mnt/0", "new"), EIO);
  follow(await("node_offline"), "node replace");
  expect_well();
}

TEST_F(Problems, WritesThatAreOnlyInMemory) {
  start(3, kTwoPlusOne);
  fill();
  write("expected/new", noise(100'000));
  const Descriptor file = open("mnt/new", O_WRONLY | O_CREAT);
  file.write_all(noise(100'000));
  // A child process would close its copy of the descriptor, which commits the file.
  std::filesystem::rename(path("n0"), path("away"));
  ASSERT_EQ(error_of(::fsync(file.get())), EIO);
  const Json problem = await("files_unstored");
  EXPECT_THAT(problem["message"], HasSubstr("/new"));
  EXPECT_THAT(problem["remedy"], HasSubstr("Bring back or replace n0"));
  sh("mv away n0");
  EXPECT_EQ(follow(problem, "sync").code, 0);
  expect_well();
}

TEST_F(Problems, ReadOnlyMount) {
  start(3);
  fill();
  umount();
  mount("-o ro");
  const Json problem = await("not_writable");
  follow(problem, "umount");
  follow(problem, "mount");
  expect_well();
}

TEST_F(Problems, NearlyFullPoolIsANoticeAndAFullOneAProblem) {
  start(3, kTwoPlusOne, "20MB");
  fill();
  fill_up(kMiB);
  EXPECT_THAT(await("not_writable")["message"], HasSubstr("the pool is full"));
  sh("rm mnt/junk/[01]");
  const Json notice = await("pool_nearly_full");
  EXPECT_EQ(run("drexfs status mnt").code, 0);
  EXPECT_THAT(notice["remedy"], testing::StartsWith("Delete files"));
  sh("rm -r mnt/junk");
  expect_well();
}

TEST_F(Problems, ADiskThatAnotherProgramHasFilledIsNamed) {
  sh("for n in n0 n1 n2; do mkdir $n; mount -t tmpfs -o size=40m none $n; done");
  start(3, "scheduler: ec-2-1");
  fill();
  sh("cat /dev/zero >n1/other 2>/dev/null || true");
  const Json problem = await("not_writable");
  EXPECT_THAT(problem["message"], HasSubstr("Other data has taken the room of n1."));
  EXPECT_THAT(problem["remedy"], testing::StartsWith("Move that other data"));
  sh("rm n1/other");
  expect_well();
}

TEST_F(Problems, NodesOutOfInodes) {
  sh("for n in n0 n1 n2; do mkdir $n; mount -t tmpfs -o size=1g,nr_inodes=60 none $n; done");
  start(3, kTwoPlusOne);
  fill();
  fill_up(100'000);
  EXPECT_THAT(await("not_writable")["message"], HasSubstr("n0, n1 and n2 have run out of inodes"));
  EXPECT_EQ(sh("stat -f -c %a mnt"), "0");
  sh("drexfs sync mnt; rm -r mnt/junk");
  expect_well();
}

}  // namespace
}  // namespace drex::mount_tests
