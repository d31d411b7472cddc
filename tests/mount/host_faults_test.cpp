#include <sys/file.h>

#include "tests/mount/hosts_test.hpp"

namespace drex::mount_tests {
namespace {

using HostFaults = HostsTest;

TEST_F(HostFaults, AKilledHostLosesItsLocksAndTheMaintenance) {
  start_both("", "4s");
  fill();
  sh("drexfs scrub two; echo closed | tee expected/last >two/last");
  const Descriptor held = open("two/last", O_RDONLY);
  ASSERT_EQ(::flock(held.get(), LOCK_EX), 0);
  EXPECT_EQ(maintainer_seen_by("one"), "two");
  kill_host("two");

  sh("timeout 60 flock mnt/last true");
  eventually([&] { return maintainer_seen_by("one") == "one"; }, "the maintenance moves");
  EXPECT_EQ(hosts_seen_by("one").size(), 1U);
  expect_well();
  mount_host("two");
  sh("diff -r expected two");
}

TEST_F(HostFaults, ASilentHostIsReportedAndMayComeBack) {
  start_both("", "8s");
  fill();
  stop_host("two");
  const Json problem = await("host_silent");
  EXPECT_THAT(problem.dump(), HasSubstr("two"));
  continue_host("two");
  eventually([&] { return kinds().empty(); }, "the host is heard again");
  expect_well();
}

TEST_F(HostFaults, AFencedHostCannotWriteUnderTheLockItHasLost) {
  start_both("", "2s");
  write("mnt/file", "first");
  write("holder.py", R"(import fcntl, os, time
file = os.open("two/file", os.O_RDWR)
fcntl.flock(file, fcntl.LOCK_EX)
os.pwrite(file, b"stale", 0)
open("locked", "w").close()
while not os.path.exists("go"): time.sleep(0.02)
try:
    os.fsync(file)
    print("synced")
except OSError as error: print(error.strerror))");
  sh("python3 holder.py >outcome & until [[ -e locked ]]; do sleep 0.02; done");
  stop_host("two");
  sh("timeout 60 flock mnt/file sh -c 'printf newer >mnt/file'");
  continue_host("two");
  sh("touch go");
  eventually([&] { return !read("outcome").empty(); }, "the holder ends");
  EXPECT_EQ(read("outcome"), "Input/output error\n");
  EXPECT_EQ(read("mnt/file"), "newer");
  EXPECT_EQ(read("two/file"), "newer");
  write("two/file", "joined again");
  EXPECT_EQ(read("mnt/file"), "joined again");
}

TEST_F(HostFaults, ThePoolGoesOnWhenTheCoordinatorIsBack) {
  start_both("", "3s");
  fill();
  sh("echo last | tee expected/last >two/last");
  postgres("crash");
  await("coordinator_away");
  expect_failure("mkdir mnt/new", 1, "Input/output error");
  sh("diff -r expected two; mkdir three; cp nodes.yaml three.yaml");
  expect_failure("drexfs mount three --config three.yaml", 1, "is away");

  postgres("start");
  eventually([&] { return kinds().empty(); }, "the coordinator is back");
  sh("echo again | tee expected/again >two/again");
  expect_well();
}

TEST_F(HostFaults, ACoordinatorFromAnOldBackupIsRefusedAndRebuilt) {
  start_both("", "4s");
  postgres("stop");
  sh("cp -a pg/data backup");
  postgres("start");
  fill();
  sh("echo later | tee expected/later >two/later; drexfs sync two; drexfs sync mnt");
  postgres("stop");
  sh("rm -r pg/data; mv backup pg/data");
  postgres("start");

  const Json problem = await("coordinator_lost");
  expect_failure("mkdir mnt/new", 1, "Input/output error");
  expect_failure("mkdir two/new", 1, "Input/output error");
  for (const std::string mount : {"mnt", "two"}) {
    std::ignore = run("drexfs umount " + mount);
    EXPECT_NE(run("mountpoint " + mount).code, 0);
  }
  const Ran asked = run("drexfs recover --config nodes.yaml");
  EXPECT_EQ(asked.code, 1);
  EXPECT_THAT(asked.errors, HasSubstr("first unmount the pool on one, two"));
  EXPECT_EQ(follow({{"remedy", asked.errors}}, "recover").code, 0);
  EXPECT_EQ(follow(problem, "mount").code, 0);
  mount_host("two");
  sh("diff -r expected two");
  expect_well();
}

TEST_F(HostFaults, TheNodesAloneBringBackThePool) {
  start_both();
  fill();
  sh("echo synced | tee expected/synced >two/synced; sync two/synced mnt/*");
  kill_host("one");
  kill_host("two");
  postgres("crash");
  sh("rm -r pg/data nodes.state two.state");
  postgres("start");
  const Ran refused = run("drexfs recover --config nodes.yaml");
  EXPECT_EQ(refused.code, 1);
  EXPECT_THAT(refused.errors, HasSubstr("first unmount the pool on one, two"));
  follow({{"remedy", refused.errors}}, "recover");
  mount_host("one");
  sh("echo meanwhile | tee expected/meanwhile >mnt/meanwhile");
  EXPECT_THAT(sh("drexfs recover --config two.yaml"), HasSubstr("Rebuilt "));
  mount_host("two");
  sh("diff -r expected two");
  expect_well();
}

TEST_F(HostFaults, AFileThatOnlyOneHostKnowsOutlivesTheCoordinator) {
  start_both("", "3s");
  fill();
  // A background sync may get to a file before the coordinator is gone, and then this tries again.
  std::string name;
  for (int attempt = 0;; ++attempt) {
    ASSERT_LT(attempt, 10);
    name = fmt::format("closed-{}", attempt);
    write("expected/" + name, noise(300'000, attempt));
    sh(fmt::format("cp expected/{0} two/ && {1}", name,
                   DREX_SOURCES "/tests/servers/postgres-server pg crash"));
    eventually(
        [&] { return report("status two").dump().find("coordinator_away") != std::string::npos; },
        "the coordinator is missed");
    std::ignore = run("rm -rf on-nodes; drexfs extract --config nodes.yaml on-nodes");
    if (run(fmt::format("cmp expected/{0} on-nodes/{0}", name)).code != 0) break;
    postgres("start");
    eventually([&] { return run("drexfs sync two").code == 0; }, "the coordinator is back");
  }
  EXPECT_THAT(run("drexfs status two").out, HasSubstr("/" + name));
  expect_failure("drexfs sync two", 1, "/" + name);
  // The other host must not know of the file, so it is left with only what the nodes hold.
  kill_host("one");
  sh("rm -r pg/data nodes.state");
  postgres("start");
  eventually(
      [&] { return report("status two").dump().find("coordinator_lost") != std::string::npos; },
      "the loss is noticed");
  EXPECT_THAT(run("drexfs status two").out,
              testing::AllOf(HasSubstr("/" + name), HasSubstr("first copy out")));
  expect_failure("drexfs umount two", 1, "/" + name);

  follow({{"remedy", run("drexfs recover --config nodes.yaml").errors}}, "recover");
  mount_host("one");
  expect_failure("drexfs recover --config two.yaml", 1, "/" + name);
  const Ran stopped = run("drexfs mount two --config two.yaml");
  ASSERT_EQ(stopped.code, 1);
  EXPECT_THAT(stopped.errors, HasSubstr("/" + name));
  follow({{"remedy", stopped.errors}}, "extract");
  follow({{"remedy", stopped.errors}}, "recover");
  mount_host("two");
  sh(fmt::format("cp FOLDER/{} two/; diff -r expected two", name));
  expect_well();
}

TEST_F(HostFaults, AHostThatWasOffFindsItsWayBackAfterARestore) {
  start_both("", "4s");
  fill();
  postgres("stop");
  sh("cp -a pg/data backup");
  postgres("start");
  sh("drexfs umount two; echo later | tee expected/later >mnt/later; drexfs sync mnt");
  kill_host("one");
  postgres("crash");
  sh("rm -r pg/data; mv backup pg/data");
  postgres("start");
  // Each refusal names the next command.
  std::string command = "drexfs mount two --config two.yaml";
  for (int refusals = 0; refusals < 2; ++refusals) {
    const Ran refused = run("unshare --uts sh -c 'hostname two && " + command + "'");
    ASSERT_EQ(refused.code, 1) << command;
    const std::size_t start = refused.errors.rfind("`drexfs recover ") + 1;
    command = refused.errors.substr(start, refused.errors.find('`', start) - start);
  }
  sh(command);
  mount_host("two");
  sh("diff -r expected two");
}

TEST_F(HostFaults, RecoveringWithACoordinatorLeavesAMountWithoutOneAlone) {
  configure_shared();
  sh("mv nodes.yaml two.yaml; grep -Ev '^(coordinator|host_timeout):' two.yaml >nodes.yaml");
  mount_host("one");
  fill();
  EXPECT_THAT(sh("drexfs recover --config two.yaml 2>&1"),
              HasSubstr("last seen mounted without a coordinator"));
  sh("echo still | tee expected/still >mnt/still; drexfs sync mnt");
  expect_well();
}

TEST_F(HostFaults, AHostThatCannotFollowServesNothingOldAndIsReported) {
  configure_shared();
  sh("mkdir two.state; mount -t tmpfs -o size=24m none two.state");
  mount_host("one");
  mount_host("two");
  sh("echo old >mnt/file; cat two/file");
  // The commits are more than the reserve holds.
  sh(R"sh(for round in {1..200}; do
            cat /dev/zero >>two.state/filler 2>/dev/null || true
            setfattr -n "user.big$round" -v "0s$(head -c 45000 /dev/urandom | base64 -w0)" mnt/file
            cat two/file >/dev/null 2>&1 || break
          done)sh");
  sh("mkdir expected; echo new | tee expected/{file,another} mnt/file >mnt/another");
  expect_failure("cat two/file", 1, "Input/output error");
  expect_failure("cat two/another", 1, "Input/output error");
  const std::string own = report("status two")["problems"].dump();
  EXPECT_THAT(own, testing::AllOf(HasSubstr("host_behind"), HasSubstr("state_dir_full")));
  EXPECT_THAT(own, testing::Not(HasSubstr("can still be read")));
  EXPECT_THAT(await("other_host_behind")["message"].get<std::string>(), HasSubstr("The host two"));
  sh("rm two.state/filler");
  EXPECT_EQ(sh("cat two/file two/another"), "new\nnew");
  expect_well();
  sh("drexfs umount two; umount two.state");
}

class WrongCoordinator : public HostFaults {
 protected:
  /// Points the second host to the server in `other`, while the first has the pool mounted.
  void expect_refusal() {
    const std::string server = DREX_SOURCES "/tests/servers/postgres-server other ";
    sh("drexfs umount two; echo closed | tee expected/closed >mnt/closed; " + server + "start");
    sh(fmt::format(
        R"sh({{ echo "coordinator: '$({}url)'"; grep -v ^coordinator: nodes.yaml; }} >two.yaml)sh",
        server));
    const std::string refusal = "first unmount the pool on one";
    expect_failure("drexfs mount two --config two.yaml", 1, refusal);
    sh("cp two.yaml three.yaml; mkdir three");
    expect_failure("drexfs recover --config three.yaml", 1, refusal);
    expect_failure("drexfs mount three --config three.yaml", 1, refusal);
    sh(server + "crash; cp nodes.yaml two.yaml");
    mount_host("two");
    sh("diff -r expected two");
    expect_well();
  }
};

TEST_F(WrongCoordinator, AnEmptyOneDoesNotTakeThePoolFromAMountedHost) {
  start_both();
  fill();
  expect_refusal();
}

TEST_F(WrongCoordinator, NorDoesAnOldCopyOfTheRightOne) {
  start_both("", "4s");
  postgres("stop");
  sh("cp -a pg other; sed -i 's|/pg|/other|' other/data/postgresql.conf");
  postgres("start");
  fill();
  expect_refusal();
}

TEST_F(HostFaults, ADiskThatAnotherHostHasReplacedStaysOut) {
  start_both();
  fill();
  sh("mkdir fresh; drexfs node replace mnt n2 fresh; drexfs status two || (($? == 3))");
  sh("drexfs reload two || (($? == 3))");
  EXPECT_EQ(report("status two")["nodes"].size(), 5U);
  sh("drexfs umount two");
  mount_host("two");
  const Json status = report("status two");
  EXPECT_EQ(status["nodes"].size(), 5U);
  const Json& problem = status["problems"].at(0);
  EXPECT_THAT(problem.dump(), HasSubstr("n2 is offline: it is not at the path"));
  EXPECT_THAT(problem.dump(), HasSubstr("/fresh. If another host has added or replaced it"));
  sh("sed -i 's/path: n2,/path: fresh,/' two.yaml");
  follow(problem, "reload");
  sh("drexfs status two; diff -r expected two");
  expect_well();
}

TEST_F(HostFaults, SoDoesOneThatHadNoNameOrWasDrained) {
  configure_shared();
  sh("sed -i -E 's/name: [a-z0-9]+, *//' nodes.yaml");
  mount_host("one");
  mount_host("two");
  fill();
  sh("mkdir fresh; drexfs node replace mnt n2 fresh; drexfs node drain mnt n3");
  sh("sed -i '/n3/d' nodes.yaml; drexfs reload mnt; drexfs reload two || (($? == 3))");
  sh("drexfs umount two");
  mount_host("two");
  for (const std::string mount : {"mnt", "two"}) {
    EXPECT_EQ(report("status " + mount)["nodes"].size(), 4U) << mount;
  }
}

TEST_F(HostFaults, AHostThatAloneLacksANodeRebuildsNothing) {
  configure_shared("scheduler: ec-2-2");
  mount_host("one");
  write("mnt/file", noise(kMiB));
  const std::vector<std::string> nodes = nodes_of("mnt/file");
  sh(fmt::format("drexfs sync mnt; sed 's|path: {}|path: absent/n|' nodes.yaml >two.yaml",
                 nodes[0]));
  mount_host("two");
  EXPECT_TRUE(same_bytes(read("two/file"), read("mnt/file")));
  std::ignore = run("drexfs repair two");
  write("two/other", noise(kMiB));
  EXPECT_TRUE(same_bytes(read("mnt/other"), read("two/other")));
  EXPECT_EQ(nodes_of("mnt/file"), nodes);
  EXPECT_THAT(run("drexfs status two").out,
              HasSubstr("Another host last reported that it reaches it"));
  eventually([&] { return maintainer_seen_by("two") == "one"; }, "the maintenance goes back");
}

TEST_F(HostFaults, ConfigsThatDisagreeAreReported) {
  start_both("trash: 1d");
  fill();
  sh("sed -i 's/trash: 1d/trash: 2d/' two.yaml; drexfs reload two || (($? == 3))");
  const Json problem = await("hosts_disagree");
  EXPECT_THAT(problem.dump(), HasSubstr("trash"));
  sh("cp two.yaml nodes.yaml");
  follow(problem, "reload");
  expect_well();
}

/// Three hosts work on the same files, and note when each call began and ended. host_history.py
/// then checks that history against the promises.
using HostHistory = HostsTest;

TEST_F(HostHistory, KeepsThePromisesThroughKillsPausesAndRestarts) {
  const std::string program = "python3 " DREX_SOURCES "/tests/mount/host_history.py ";
  const std::vector<std::string> hosts = {"one", "two", "three"};
  configure_shared("", "2s");
  for (const std::string& host : hosts) mount_host(host);
  sh("mkdir history mnt/shared; : >mnt/shared/list");
  for (const std::string& host : hosts) {
    sh(fmt::format("{} work {} {}/shared history &", program, host, mount_point(host)));
  }
  const auto let_all_work = [&] { sh("timeout 120 " + program + "await history"); };
  const char* rounds = std::getenv("DREX_HISTORY_ROUNDS");
  for (std::size_t round = 0; round < (rounds != nullptr ? std::stoul(rounds) : 1); ++round) {
    let_all_work();
    kill_host(hosts[round % 3]);
    mount_host(hosts[round % 3]);
    let_all_work();
    stop_host(hosts[(round + 1) % 3]);
    eventually([&] { return hosts_seen_by(hosts[round % 3]).size() == 2; }, "the host is fenced");
    continue_host(hosts[(round + 1) % 3]);
    let_all_work();
    sh(program + "note history away");
    postgres("crash");
    postgres("start");
    let_all_work();
    sh(program + "note history back");
  }
  let_all_work();
  fmt::print("{}\n", sh("timeout 120 " + program + "check history mnt/shared"));
  sh("drexfs scrub two; diff -r mnt/shared three/shared");
}

}  // namespace
}  // namespace drex::mount_tests
