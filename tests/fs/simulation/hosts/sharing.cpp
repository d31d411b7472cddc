#include "tests/fs/simulation/hosts/sharing.hpp"

#include "fs/upkeep/check/check.hpp"
#include "fs/upkeep/hosts/maintenance_turn.hpp"
#include "fs/upkeep/repair/scrub.hpp"
#include "tests/fs/simulation/hosts/shared_work.hpp"
#include "tests/fs/simulation/world.hpp"

namespace drex::simulation {
namespace {

class Sharing {
 public:
  explicit Sharing(std::uint64_t seed) : dice_(seed) {}

  Verdict live() {
    try {
      for (SiteHost& host : site_.hosts) expect(site_.mount(host));
      must(site_.hosts[0], [&] { work_.prepare(site_.hosts[0]); });
      for (int step = 0; step < 6; ++step) expect(work_somewhere());
      const MemoryCoordinator::Content backup = site_.coordinator.backup();
      for (int step = 0; step < 50; ++step) {
        if (dice_.one_in(5)) site_.after_calls(dice_.up_to_bits(6), [this] { disturb(); });
        if (dice_.one_in(4)) mend_something();
        work_somewhere();
        site_.pass(std::chrono::milliseconds(dice_.up_to_bits(8)));
        expect(true);
      }
      const std::string files = heal();
      if (dice_.one_in(2)) survive_disaster(backup, files);
    } catch (const Violation& violation) {
      site_.violation = violation.what();
    }
    Verdict verdict{site_.violation, site_.trace};
    site_.cancel_events();
    for (SiteHost& host : site_.hosts) host.wreck.emplace();
    for (SiteHost& host : site_.hosts) bury(host);
    return verdict;
  }

 private:
  void expect(bool succeeded) const {
    if (!site_.violation.empty()) throw Violation("{}", site_.violation);
    if (!succeeded) throw Violation("a call fails although nothing is wrong: {}", site_.failure);
  }

  void must(SiteHost& host, const std::function<void()>& work) { expect(site_.run(host, work)); }

  SiteHost& some_host() { return site_.hosts[dice_.below(site_.hosts.size())]; }

  bool work_somewhere() {
    SiteHost& host = some_host();
    return !host.is_idle() || site_.run(host, [&] { work_.do_something(host); });
  }

  void crash_coordinator() {
    site_.note("! the coordinator crashes");
    site_.coordinator.crash();
    work_.history.coordinator_crashed(site_.coordinator.last_entry());
  }

  /// This runs in the midst of some host's call.
  void disturb() {
    SiteHost& victim =
        dice_.one_in(3) || site_.running() == nullptr ? some_host() : *site_.running();
    const std::size_t choice = dice_.below(10);
    if (choice < 4) {
      site_.note("! {} stands still",
                 site_.running() != nullptr ? site_.running()->name : "nobody");
      if (choice == 0) site_.pass(Site::kHostTimeout * 3 / 2);
      for (std::size_t steps = 1 + dice_.below(8); steps > 0; --steps) work_somewhere();
      site_.note("! it goes on");
    } else if (choice < 5) {
      site_.note("! {} is paused", victim.name);
      victim.paused = true;
    } else if (choice < 7) {
      site_.note("! {} is cut off", victim.name);
      victim.cut_off = true;
      if (dice_.one_in(2))
        site_.after_calls(dice_.up_to_bits(6), [this, &victim] { reconnect(victim); });
    } else if (choice < 9) {
      site_.crash(victim, dice_.one_in(2) ? Crash::kKill : Crash::kPowerCut);
    } else {
      crash_coordinator();
      site_.after_calls(dice_.up_to_bits(5), [this] { site_.coordinator.start(); });
    }
  }

  void reconnect(SiteHost& host) {
    if (host.cut_off || host.paused) site_.note("{} is back", host.name);
    host.cut_off = host.paused = false;
  }

  void bury(SiteHost& host) {
    if (host.pool) site_.run(host, [&] { work_.close_all(host); });
    site_.bury(host);
  }

  /// Returns whether the host has the pool mounted afterwards.
  bool revive(SiteHost& host) {
    reconnect(host);
    if (host.pool && host.coordination().client().contact().state == hosts::Contact::State::kLost) {
      site_.crash(host, Crash::kKill);
    }
    if (host.wreck) bury(host);
    return host.pool || site_.mount(host);
  }

  void mend_something() {
    site_.coordinator.start();
    SiteHost& host = some_host();
    if (host.is_idle() && dice_.one_in(8)) {
      site_.note("{} unmounts", host.name);
      site_.run(host, [&] {
        work_.close_all(host);
        host.pool->close();
      });
      site_.run(host, [&] { host.pool.reset(); });
    }
    revive(host);
  }

  /// Ends all faults, and checks that the pool is whole. Returns what its files hold.
  std::string heal() {
    site_.note("heal");
    site_.cancel_events();
    site_.coordinator.start();
    for (SiteHost& host : site_.hosts) reconnect(host);
    site_.pass(Site::kHostTimeout / 2);
    for (SiteHost& host : site_.hosts) expect(revive(host));
    site_.pass(Site::kHostTimeout / 2);
    for (SiteHost& host : site_.hosts) {
      must(host, [&] { work_.close_all(host); });
      // The first sync may report writes that were given up.
      if (!site_.run(host, [&] { host.pool->sync(); })) must(host, [&] { host.pool->sync(); });
    }
    work_.history.settle();

    std::set<std::string> views;
    for (SiteHost& host : site_.hosts) must(host, [&] { views.insert(work_.check_all(host)); });
    if (views.size() > 1) throw Violation("the hosts see different files");
    SiteHost& checker = some_host();
    must(checker, [&] { check_pool(checker); });
    return *views.begin();
  }

  static void check_pool(SiteHost& host) {
    const upkeep::MaintenanceTurn turn(&host.cluster(), upkeep::MaintenanceTurn::Kind::kTakeOver);
    const upkeep::ProgressFn ignore = [](std::uint64_t /*bytes*/) {};
    const meta::Findings findings =
        upkeep::check_pool(host.pool->job_context(), upkeep::CheckDepth::kQuick, ignore);
    if (!findings.empty()) throw Violation("check finds that {}", findings.described()[0].message);
    upkeep::Scrub scrub(host.pool->job_context(), upkeep::Scrub::Kind::kCheckOnly);
    while (scrub.step(ignore)) continue;
    if (const auto& damaged = scrub.report().files_damaged; !damaged.empty()) {
      throw Violation("{} has a damaged shard", *damaged.begin());
    }
  }

  /// Everything loses power. The coordinator may come back empty or old, and the state_dirs empty.
  void survive_disaster(const MemoryCoordinator::Content& backup, const std::string& files) {
    for (SiteHost& host : site_.hosts) site_.crash(host, Crash::kPowerCut);
    for (auto& [name, disk] : site_.disks) disk.cut_power(4);
    crash_coordinator();
    const std::size_t loss = dice_.below(3);
    site_.note("! the coordinator is {}", std::array{"whole", "old", "empty"}.at(loss));
    if (loss > 0) site_.coordinator.restore(loss == 1 ? backup : MemoryCoordinator::Content());
    site_.coordinator.start();
    for (SiteHost& host : site_.hosts) {
      if (dice_.one_in(2)) host.wreck.emplace();
      bury(host);
    }
    if (loss > 0) {
      SiteHost& host = some_host();
      site_.note("{} recovers", host.name);
      must(host, [&] {
        // Such a coordinator cannot tell that the other hosts are gone. Naming a history says so.
        const std::string history = upkeep::list_histories(host.config, host.environment).current;
        upkeep::recover_with_coordinator(host.config, host.environment, history);
      });
    }
    if (heal() != files) throw Violation("files that were synced have changed");
  }

  Dice dice_;
  Site site_{dice_};
  SharedWork work_{dice_, site_};
};

}  // namespace

Verdict simulate_hosts(std::uint64_t seed) {
  return Sharing(seed).live();
}

}  // namespace drex::simulation
