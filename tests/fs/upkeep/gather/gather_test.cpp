#include "fs/upkeep/gather/gather.hpp"

#include <fmt/core.h>

#include "fs/upkeep/check/check.hpp"
#include "fs/upkeep/policy/rebalance.hpp"
#include "fs/upkeep/reclaim/compaction.hpp"
#include "fs/vfs/file_info.hpp"
#include "meta/queries/pieces.hpp"
#include "tests/fs/simulation/fixture.hpp"
#include "tests/fs/simulation/simulation.hpp"

namespace drex::simulation {
namespace {

class Gathering : public MachineTest {
 protected:
  static constexpr std::size_t kFiles = 100;
  static constexpr std::size_t kBytes = 2000;

  void SetUp() override {
    machine_.mount();
    for (std::size_t i = 0; i < kFiles; ++i) put(name(i), dice_.bytes(kBytes));
    pool().sync();
  }

  void TearDown() override {
    for (const auto& [path, file] : list_files(fs())) {
      EXPECT_TRUE(read_file(fs(), file) == contents_.at(path)) << path;
      EXPECT_EQ(describe_file(fs(), file).assessment.health, store::Health::kHealthy) << path;
    }
    const auto findings =
        upkeep::check_pool(pool().job_context(), upkeep::CheckDepth::kQuick, unhurried_);
    EXPECT_TRUE(findings.empty()) << findings.described()[0].message;
  }

  static std::string name(std::size_t number) { return "/" + std::to_string(number); }
  void put(const std::string& path, const std::string& bytes) {
    write_file(fs(), path, bytes);
    contents_[path] = bytes;
  }

  std::size_t gather(std::chrono::seconds rest, const upkeep::ProgressFn& on_progress) {
    upkeep::SmallFileGatherer gatherer(pool().job_context(), rest);
    std::size_t files = 0;
    while (gatherer.step(on_progress)) files += gatherer.gathered().size();
    return files;
  }

  std::vector<meta::Piece> pieces() {
    pool().sync();
    meta::ReadTxn txn(fs().database);
    return meta::pieces_after(txn, {}, -1);
  }

  std::uint64_t room() {
    std::uint64_t bytes = 0;
    for (const meta::Piece& piece : pieces())
      bytes += piece.allocated_bytes * piece.layout.nodes.size();
    return bytes;
  }

  vfs::FileInfo info(const std::string& path) { return describe_file(fs(), inode_at(fs(), path)); }

  std::map<std::string, std::string> contents_;
};

TEST_F(Gathering, RebalanceSavesRoomWhichReturnsAsFilesAreDeleted) {
  EXPECT_GT(room(), 4 * kFiles * kBytes);
  EXPECT_EQ(upkeep::rebalance(pool().job_context(), unhurried_), std::int64_t{kFiles});
  EXPECT_EQ(pieces().size(), 1U);
  EXPECT_LE(room(), 2 * kFiles * kBytes);
  EXPECT_EQ(info("/7").stored_bytes, room() / kFiles);
  EXPECT_EQ(upkeep::rebalance(pool().job_context(), unhurried_), 0);

  for (std::size_t i = 0; i < kFiles; ++i) {
    if (i % 4 != 0) remove_file(fs(), name(i));
  }
  pool().sync();
  upkeep::compact(pool().job_context(), unhurried_);
  ASSERT_EQ(pieces().size(), 1U);
  EXPECT_EQ(pieces()[0].bytes, kFiles / 4 * kBytes);
}

TEST_F(Gathering, LeavesRecentFilesAloneAndKeepsPoliciesApart) {
  for (std::size_t i = 0; i < 20; ++i) set(name(i), "rt", "0.9999999");
  machine_.wait(std::chrono::seconds(60));
  put("/recent", "young");
  EXPECT_EQ(gather(std::chrono::seconds(60), unhurried_), kFiles);
  EXPECT_EQ(pieces().size(), 3U);
  EXPECT_GT(info("/0").layouts.at(0).parity_shards, info("/99").layouts.at(0).parity_shards);
  EXPECT_EQ(info("/recent").layouts.at(0).data_shards, 1);
}

TEST_F(Gathering, KeepsWhatIsWrittenMeanwhile) {
  bool written = false;
  gather({}, [&](std::uint64_t bytes) {
    if (bytes == 0 || std::exchange(written, true)) return;
    const locks::AsAnotherThread user;
    put("/0", "first");
    put("/50", "middle");
  });
  EXPECT_TRUE(written);
  EXPECT_EQ(pieces().size(), 3U);
}

TEST_F(Gathering, AHigherTargetTakesOnlyThatFileOut) {
  gather({}, unhurried_);
  const meta::PieceId together = pieces().at(0).id;
  set("/3", "rt", "0.99999999");
  ASSERT_EQ(pieces().size(), 2U);
  EXPECT_EQ(pieces()[0].id, together);
  EXPECT_EQ(pieces()[1].bytes, kBytes);
}

TEST_F(Gathering, SurvivesAPowerCutAndTheLossOfANode) {
  gather({}, unhurried_);
  fs().durability.collect();
  crash_and_mount(Crash::kPowerCut);
  machine_.disk(info("/0").layouts.at(0).nodes.at(0)).condition = Condition::kDead;
  EXPECT_TRUE(read("/0") == contents_["/0"]);
  pool().repair_now(unhurried_);
  EXPECT_EQ(pieces().size(), 1U);
}

TEST_F(Gathering, AFileThatCannotBeReadDoesNotHoldUpTheRest) {
  const std::string lost = fmt::format("{:016x}", static_cast<std::int64_t>(pieces().at(0).id));
  for (const std::string& disk : machine_.disk_names()) {
    std::erase_if(machine_.disk(disk).objects,
                  [&](const auto& object) { return object.first.find(lost) != std::string::npos; });
  }
  EXPECT_EQ(gather({}, unhurried_), 0U);
  EXPECT_EQ(gather({}, unhurried_), kFiles - 1);
  remove_file(fs(), "/0");
}

class GatheringUnderAFixedLayout : public Gathering {
 protected:
  static constexpr std::chrono::seconds kRest{60};

  void SetUp() override {
    machine_.config.scheduler = "ec-4-2";
    Gathering::SetUp();
  }

  bool may_find(int files) {
    return upkeep::SmallFileGatherer(pool().job_context(), kRest).may_find(files);
  }
};

TEST_F(GatheringUnderAFixedLayout, KeepsTheLayoutAndLooksAtEachFileOnce) {
  EXPECT_EQ(room(), kFiles * 6 * 4096);
  EXPECT_EQ(gather(kRest, unhurried_), 0U);
  EXPECT_TRUE(may_find(kFiles));
  machine_.wait(kRest);
  EXPECT_EQ(gather(kRest, unhurried_), kFiles);
  ASSERT_EQ(pieces().size(), 1U);
  EXPECT_EQ(pieces()[0].layout.data_shards, 4);
  EXPECT_EQ(pieces()[0].layout.parity_shards(), 2);
  EXPECT_LE(room(), 2 * kFiles * kBytes);
  crash_and_mount(Crash::kKill);
  EXPECT_FALSE(may_find(1));
}

TEST_F(GatheringUnderAFixedLayout, WaitsForNewFilesAndLeavesRewrittenOnesToRebalance) {
  machine_.wait(kRest);
  for (const char* path : {"/0", "/1", "/new", "/newer"}) put(path, dice_.bytes(kBytes));
  EXPECT_EQ(gather(kRest, unhurried_), kFiles - 2);
  machine_.wait(kRest);
  EXPECT_EQ(gather(kRest, unhurried_), 2U);
  EXPECT_EQ(pieces().size(), 4U);
  upkeep::rebalance(pool().job_context(), unhurried_);
  EXPECT_EQ(pieces().size(), 2U);
}

TEST_F(GatheringUnderAFixedLayout, RepairSavesTheFilesWhoseOwnBlocksAreWhole) {
  gather({}, unhurried_);
  const std::string piece = fmt::format("{:016x}", static_cast<std::int64_t>(pieces().at(0).id));
  // The first data shard and both parity shards rot, so a quarter of the piece is lost.
  for (const std::string& disk : machine_.disk_names()) {
    for (auto& [path, object] : machine_.disk(disk).objects) {
      const auto is_shard = [&, &path = path](const char* n) { return path.ends_with(piece + n); };
      if (is_shard(".0") || is_shard(".4") || is_shard(".5")) object.bytes.at(1000) ^= 1;
    }
  }
  EXPECT_THROW(std::ignore = read("/0"), Error);
  const std::int64_t left = pool().repair_now(unhurried_).files_left;
  std::int64_t lost = 0;
  for (std::size_t i = 0; i < kFiles; ++i) {
    if (info(name(i)).assessment.health == store::Health::kHealthy) continue;
    EXPECT_THROW(std::ignore = read(name(i)), Error) << i;
    remove_file(fs(), name(i));
    ++lost;
  }
  EXPECT_EQ(left, lost);
  EXPECT_NEAR(static_cast<double>(lost), kFiles / 4.0, 1);
}

TEST_F(GatheringUnderAFixedLayout, ComesBackToFilesWhoseNodeWasAway) {
  auto& disk = machine_.disk(info("/0").layouts.at(0).nodes.at(0));
  disk.condition = Condition::kUnreachable;
  pool().job_context().monitor.refresh();
  put("/later", dice_.bytes(kBytes));
  machine_.wait(kRest);
  gather(kRest, unhurried_);
  EXPECT_EQ(info("/0").stored_bytes, 6U * 4096);
  disk.condition = Condition::kWell;
  pool().job_context().monitor.refresh();
  gather(kRest, unhurried_);
  EXPECT_LT(info("/0").stored_bytes, 2 * kBytes);
}

TEST(Simulation, ClonesAndGathersFiles) {
  bool cloned = false;
  bool gathered = false;
  for (std::uint64_t seed = 1; seed <= 300 && !(cloned && gathered); ++seed) {
    const std::string trace = simulate(seed).trace;
    cloned |= trace.find("  cloned") != std::string::npos;
    gathered |= trace.find("  gathered") != std::string::npos;
  }
  EXPECT_TRUE(cloned);
  EXPECT_TRUE(gathered);
}

}  // namespace
}  // namespace drex::simulation
