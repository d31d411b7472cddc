#include <filesystem>

#include "meta/history/lineage.hpp"
#include "meta/history/restorer.hpp"
#include "meta/schema.hpp"
#include "meta/sql/packing.hpp"
#include "meta/sql/page_checksums.hpp"
#include "meta/tables.hpp"
#include "tests/meta/support.hpp"

namespace drex::meta {
namespace {

class Metadata : public DatabaseTest {
 protected:
  static std::vector<std::string> names_in(Database& database) {
    ReadTxn txn(database);
    std::vector<std::string> names;
    for (const Entry& entry : list_entries(txn, kRoot, 0, -1)) names.push_back(entry.name);
    return names;
  }

  LogSegment ship() { return ship(database_); }
  static LogSegment ship(Database& database) {
    WriteTxn txn(database);
    LogSegment segment = next_segment(txn, journal_start(txn), database.sequence(), 0).value();
    trim_journal(txn, segment.last.sequence);
    txn.commit();
    return segment;
  }

  Restorer restore_checkpoint(const std::string& name = "restored.db") {
    add_file("in the checkpoint");
    ship();
    Checkpoint checkpoint(database_, 0);
    Restorer restorer(path(name), checkpoint.position());
    while (!restorer.add_part(checkpoint.next_part())) continue;
    return restorer;
  }

  static void add(Restorer& restorer, const LogSegment& segment) {
    restorer.add_segment(segment.bytes, segment.last);
  }

  static void add_name(Database& database, const std::string& name) {
    WriteTxn txn(database);
    put_entry(txn, {kRoot, name, kRoot, 1});
    txn.commit();
  }

  /// Returns whether reading every name fails as corrupt. Fails the test if it gives other names.
  bool is_caught(const std::vector<std::string>& names) {
    try {
      Database database(path("rotten.db"), new_epoch());
      EXPECT_EQ(names_in(database), names);
      return !database.intact();
    } catch (const std::system_error& error) {
      return error.code().value() == EUCLEAN;
    }
  }
};

TEST_F(Metadata, ReplayedCommitsTakeEffectTogetherOrNotAtAll) {
  add_name(database_, "first");
  add_name(database_, "second");
  std::vector<SharedCommit> commits;
  {
    ReadTxn txn(database_);
    for (const JournalRow& row : txn.select<JournalRow>("WHERE sequence > 0").all()) {
      commits.push_back({row.position, row.digest, row.bookkeeping, row.changes});
    }
  }
  Database follower(path("follower.db"), new_epoch());
  {
    ReplayTxn txn(follower);
    txn.apply(commits.at(0));
    EXPECT_THROW(txn.apply(commits.at(0)), Malformed);
  }
  EXPECT_EQ(follower.sequence(), 0);
  EXPECT_EQ(names_in(follower), std::vector<std::string>());
  {
    ReplayTxn txn(follower);
    for (const SharedCommit& commit : commits) txn.apply(commit);
    EXPECT_EQ(follower.sequence(), 0);
    txn.commit();
  }
  EXPECT_EQ(follower.sequence(), database_.sequence());
  EXPECT_EQ(names_in(follower), (std::vector<std::string>{"first", "second"}));
}

TEST_F(Metadata, CheckpointAndLogRestoreAnyBytesInNames) {
  const std::vector<std::string> names = {"1", "in the checkpoint", "1.0",
                                          "'; DROP TABLE entries; --", "\xff\n"};
  add_file("deleted");
  add_file(names[0]);
  {
    Restorer restorer = restore_checkpoint();
    for (std::size_t i = 2; i < names.size(); ++i) add_file(names[i]);
    {
      WriteTxn txn(database_);
      erase_entry(txn, {kRoot, "deleted"});
      txn.commit();
    }
    add(restorer, ship());
  }
  Database restored(path("restored.db"), new_epoch());
  EXPECT_EQ(names_in(restored), names);
  EXPECT_EQ(restored.sequence(), database_.sequence());
}

TEST_F(Metadata, LogWithAGapOrATornEndChangesNothing) {
  Restorer restorer = restore_checkpoint();
  add_file("first");
  add_file("second");
  const LogSegment early = ship();
  add_file("third");
  EXPECT_THROW(add(restorer, ship()), Malformed);
  EXPECT_THROW(restorer.add_segment(early.bytes.substr(0, early.bytes.size() - 1), early.last),
               Malformed);
  EXPECT_EQ(restorer.position(), early.parent);
}

TEST_F(Metadata, TransactionThatIsNotCommittedReachesNeitherTablesNorLog) {
  {
    WriteTxn txn(database_);
    put_entry(txn, {kRoot, "abandoned", kRoot, 5});
  }
  add_file("kept");
  EXPECT_EQ(names_in(database_), std::vector<std::string>{"kept"});
  EXPECT_EQ(ship().bytes.find("abandoned"), std::string::npos);
}

TEST_F(Metadata, IdsAreNotUsedAgainAfterReopening) {
  InodeId last{};
  for (int opening = 0; opening < 3; ++opening) {
    Database database(path("other.db"), new_epoch());
    WriteTxn txn(database);
    const auto id = txn.new_id<InodeId>();
    txn.commit();
    EXPECT_GT(id, last);
    last = id;
  }
}

TEST_F(Metadata, NewerSchemaIsRefusedInAFileAndInALog) {
  Connection(path("newer.db"), Connection::Access::kWrite).script("PRAGMA user_version = 3");
  EXPECT_THROW(Database(path("newer.db"), new_epoch()), NewerSchema);
  std::string segment;
  pack_number(segment, kSchemaVersion + 1);
  EXPECT_THROW(restore_checkpoint().add_segment(segment, {}), NewerSchema);
}

TEST_F(Metadata, LogOfAnotherHistoryIsNotSplicedOnThoughItsNumbersFit) {
  std::ignore = restore_checkpoint("twin.db");
  Database twin(path("twin.db"), new_epoch());
  add_name(twin, "theirs");
  ship(twin);
  add_name(twin, "theirs too");
  Restorer restorer = restore_checkpoint();

  const LogSegment theirs = ship(twin);
  ASSERT_EQ(theirs.parent.sequence, restorer.position().sequence);
  EXPECT_THROW(add(restorer, theirs), Malformed);
}

TEST_F(Metadata, CopiesShareTheirPastAndNothingAfterIt) {
  const Position fork = restore_checkpoint("twin.db").position();
  Database twin(path("twin.db"), new_epoch());
  add_name(twin, "theirs");
  add_name(database_, "ours");

  const auto lineage_in = [](Database& database) {
    ReadTxn txn(database);
    return lineage_of(txn);
  };
  const Lineage ours = lineage_in(database_);
  const Lineage theirs = lineage_in(twin);
  ASSERT_EQ(ours.last().sequence, theirs.last().sequence);
  EXPECT_TRUE(ours.contains(fork) && theirs.contains(fork));
  EXPECT_FALSE(ours.contains(theirs.last()));
  EXPECT_FALSE(theirs.contains(ours.last()));
  EXPECT_EQ(parse_history_id(history_id(theirs.last())), theirs.last());
}

TEST_F(Metadata, AFlippedBitOrASwappedPageAnywhereInTheFileIsAnError) {
  std::ignore = restore_checkpoint();
  const std::vector<std::string> names = names_in(database_);
  const std::string sound = test::read_text(path("restored.db"));
  const auto try_file = [&](const std::string& bytes) {
    std::filesystem::remove(path("rotten.db-wal"));
    test::write_text(path("rotten.db"), bytes);
    return is_caught(names);
  };
  ASSERT_FALSE(try_file(sound));
  for (std::size_t at = 100; at < sound.size(); at += 509) {
    std::string rotten = sound;
    rotten[at] ^= 0x10;
    EXPECT_TRUE(try_file(rotten)) << "at " << at;
  }
  std::string swapped = sound;
  std::swap_ranges(&swapped[kPageBytes], &swapped[2 * kPageBytes], &swapped[2 * kPageBytes]);
  EXPECT_TRUE(try_file(swapped));
  EXPECT_TRUE(try_file(sound.substr(0, sound.size() - kPageBytes)));
}

TEST_F(Metadata, RotInTheWriteAheadLogNeverReachesACheckpoint) {
  add_file("a name that rots");
  std::string log = test::read_text(path("pool.db-wal"));
  for (std::size_t at = 0; (at = log.find("that rots", at)) != std::string::npos;) log[at] = 'T';
  test::write_text(path("pool.db-wal"), log);
  EXPECT_THROW(std::ignore = Checkpoint(database_, 0).next_part(), std::system_error);
  EXPECT_TRUE(database_.corrupt());
}

}  // namespace
}  // namespace drex::meta
