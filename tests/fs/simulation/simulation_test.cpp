#include "tests/fs/simulation/simulation.hpp"

#include <gtest/gtest.h>

#include <cstdlib>

#include "tests/fs/simulation/hosts/sharing.hpp"
#include "tests/fs/simulation/operator/operator.hpp"

namespace drex::simulation {
namespace {

std::uint64_t from_environment(const char* name, std::uint64_t otherwise) {
  const char* text = std::getenv(name);
  return text != nullptr ? std::stoull(text) : otherwise;
}

/// Returns whether some seed loses a file under this sabotage, and passes without it.
bool is_caught(Sabotage sabotage) {
  for (std::uint64_t seed = 1; seed <= 300; ++seed) {
    const std::string violation = simulate(seed, sabotage).violation;
    if (violation.find("cannot be read") == std::string::npos) continue;
    return simulate(seed).violation.empty();
  }
  return false;
}

void run_seeds(const std::function<Verdict(std::uint64_t)>& run, std::uint64_t usual = 300) {
  const std::uint64_t first = from_environment("DREX_FIRST_SEED", 1);
  const std::uint64_t seeds = from_environment("DREX_SEEDS", usual);
  for (std::uint64_t seed = first; seed < first + seeds; ++seed) {
    const Verdict verdict = run(seed);
    EXPECT_TRUE(verdict.violation.empty())
        << verdict.trace << "seed " << seed << ": " << verdict.violation
        << "\nreplay it with DREX_FIRST_SEED=" << seed << " DREX_SEEDS=1";
  }
}

TEST(Simulation, KeepsThePromisesUnderFaults) {
  run_seeds([](std::uint64_t seed) { return simulate(seed); });
}

TEST(Simulation, KeepsThePromisesWithFastNodes) {
  run_seeds(simulate_with_tiers, 100);
}

TEST(Simulation, KeepsThePromisesOnThreeHosts) {
  run_seeds(simulate_hosts, 100);
}

TEST(Simulation, KeepsEverySyncedVersionFromACarelessOperator) {
  run_seeds(simulate_operator);
}

// In this seed all disks are restored while they hold a history that was set aside.
TEST(Simulation, NoticesARestoreOfAllDisksBesideAHistoryThatWasSetAside) {
  EXPECT_EQ(simulate_operator(6933).violation, "");
}

// In this seed the daemon is killed while a closed file has one bad shard and the others are away.
TEST(Simulation, KeepsAClosedFileWhileTooManyOfItsNodesAreAwayToJudgeIt) {
  EXPECT_EQ(simulate(338).violation, "");
}

// In these seeds a clone is synced just after one of its nodes has gone.
TEST(Simulation, SyncsACloneAtItsTarget) {
  for (const std::uint64_t seed : {346, 472, 540}) EXPECT_EQ(simulate(seed).violation, "");
}

// In this seed a host unlocks a file whose writes it cannot store, and has been fenced meanwhile.
TEST(Simulation, DropsWritesThatWaitedBeyondTheirLock) {
  EXPECT_EQ(simulate_hosts(384).violation, "");
}

// In this seed the coordinator loses a host's last two commits, and another host makes one of its
// own before the first is back.
TEST(Simulation, PutsNoLostCommitBackOnTopOfAnotherHistory) {
  EXPECT_EQ(simulate_hosts(9454).violation, "");
}

TEST(Simulation, ReplaysASeedExactly) {
  for (std::uint64_t seed = 1; seed <= 5; ++seed) {
    EXPECT_EQ(simulate(seed).trace, simulate(seed).trace);
    EXPECT_EQ(simulate_operator(seed).trace, simulate_operator(seed).trace);
    EXPECT_EQ(simulate_hosts(seed).trace, simulate_hosts(seed).trace);
  }
}

TEST(Simulation, CatchesALogThatIsDurableBeforeItsShards) {
  EXPECT_TRUE(is_caught(Sabotage::kLogBeforeShards));
}

TEST(Simulation, CatchesShardsRemovedBeforeTheLogIsDurable) {
  EXPECT_TRUE(is_caught(Sabotage::kRemovalBeforeLog));
}

}  // namespace
}  // namespace drex::simulation
