#include "tests/fs/simulation/simulation.hpp"

#include <array>

#include "tests/fs/simulation/checks.hpp"
#include "tests/fs/simulation/forks.hpp"
#include "tests/fs/simulation/jobs.hpp"
#include "tests/fs/simulation/snapshotting.hpp"
#include "tests/fs/simulation/tiering.hpp"
#include "tests/fs/simulation/workload.hpp"

namespace drex::simulation {
namespace {

constexpr int kSteps = 40;
constexpr std::array kSchedulers = {"drex-sc",           "drex-sc", "drex-lb", "greedy-min-storage",
                                    "greedy-least-used", "ec-2-3"};

class Run {
 public:
  Run(World& world, bool with_snapshots)
      : world_(world),
        dice_(world.dice),
        machine_(world.machine),
        with_snapshots_(with_snapshots) {}

  void live() {
    create_pool();
    for (int step = 0; step < kSteps; ++step) {
      machine_.wait(dice_.one_in(20) ? std::chrono::hours(13)
                                     : std::chrono::seconds(dice_.below(30)));
      survive([&] { take_step(); });
    }
    for (bool healed = false; !healed;) {
      survive([&] {
        heal_and_offload();
        healed = true;
      });
    }
    check_parity(world_);
    delete_everything(world_);
  }

 private:
  void create_pool() {
    machine_.config.scheduler = dice_.pick(kSchedulers);
    machine_.config.compression = dice_.one_in(2) ? "zstd" : "off";
    machine_.config.min_parity = dice_.one_in(4) ? "3" : "1";
    // Landed files too must survive the faults of any two disks.
    if (world_.has_tiers()) machine_.config.min_parity = dice_.one_in(10) ? "3" : "2";
    world_.note("compression {}, min_parity {}", machine_.config.compression,
                machine_.config.min_parity);
    // Small pieces are quick; large ones have shards of several blocks.
    machine_.environment.piece_bytes = dice_.one_in(16) ? 400 << 10 : 24 << 10;
    world_.note("{} disks, {}, pieces of {} bytes", machine_.disk_names().size(),
                machine_.config.scheduler, machine_.environment.piece_bytes);
    machine_.mount();
    create_directory(machine_.fs(), kDirectory);
    machine_.pool().sync();
  }

  /// Runs `action`, gets the pool mounted again however that ends, and checks its files.
  void survive(const std::function<void()>& action) {
    until_crash(action);
    if (hidden_) throw Violation("{}", hidden_->what());
    while (machine_.crashed() || !machine_.mounted()) until_crash([&] { boot(); });
    check_files(world_);
    if (world_.has_tiers() && dice_.one_in(4)) check_main_nodes_alone(world_);
  }

  void run_job(const upkeep::ProgressFn& on_progress) {
    const bool of_tiers = world_.has_tiers() && dice_.one_in(2);
    (of_tiers ? run_tier_job : run_some_job)(world_, on_progress);
  }

  void heal_and_offload() {
    heal(world_);
    if (!world_.has_tiers()) return;
    offload_everything(world_, no_user());
    check_healed(world_, true);
  }

  void until_crash(const std::function<void()>& action) {
    try {
      action();
      machine_.run_remaining_events();
    } catch (const Crashed&) {
      return;
    } catch (const std::system_error&) {
      if (!machine_.crashed()) throw;
    }
  }

  void take_step() {
    const std::size_t choice = dice_.below(100);
    if (choice < 5) {
      if (dice_.one_in(2)) plan_crash(11);
      return heal_and_offload();
    }
    if (dice_.one_in(6)) plan_fault();
    if (dice_.one_in(7)) plan_crash(8);
    if (with_snapshots_ && dice_.one_in(6)) return use_snapshots(world_, busy_user(2));
    if (choice < 60) return act_as_user(world_, [&] { run_job(no_user()); });
    if (choice < 68) return run_job(busy_user());
    if (choice < 80) return with_intruder([&] { run_job(no_user()); });
    if (choice < 86) return sync_somehow(world_);
    if (choice < 92) return with_intruder([&] { sync_somehow(world_); });
    if (choice < 95) return unmount();
    world_.note("the outage ends");
    world_.faults.end_outage();
  }

  void with_intruder(const std::function<void()>& action) {
    machine_.after_calls(dice_.up_to_bits(7), [this] {
      // The pool would take an exception for a fault of the disk, and hide it.
      try {
        intrude_as_user(world_);
      } catch (const Violation& violation) {
        hidden_ = violation;
      }
    });
    action();
  }

  upkeep::ProgressFn no_user() {
    return [this](std::uint64_t /*bytes*/) { world_.stop_if_crashed(); };
  }

  upkeep::ProgressFn busy_user(std::size_t one_in = 6) {
    return [this, one_in](std::uint64_t /*bytes*/) {
      world_.stop_if_crashed();
      if (dice_.one_in(one_in)) act_as_user(world_, [] {});
    };
  }

  void plan_fault() {
    machine_.after_calls(dice_.up_to_bits(7), [this] {
      if (const std::string what = world_.faults.strike(); !what.empty()) world_.note("! {}", what);
    });
  }

  void plan_crash(std::size_t within_bits) {
    machine_.after_calls(dice_.up_to_bits(within_bits), [this] {
      const Crash how = dice_.one_in(3) ? Crash::kKill : Crash::kPowerCut;
      world_.note("! {}", how == Crash::kKill ? "kill -9" : "power cut");
      power_was_cut_ |= how == Crash::kPowerCut;
      machine_.crash(how);
    });
  }

  void unmount() {
    world_.note("unmount");
    if (!despite_faults(world_, [&] { machine_.unmount(); })) return;
    world_.model.all_committed();
    world_.model.all_synced();
    backup_ = machine_.state.image();
  }

  void boot() {
    if (machine_.crashed()) machine_.restart();
    world_.model.lose_uncommitted();
    if (std::exchange(power_was_cut_, false)) world_.model.lose_unsynced();
    world_.commits_checked = false;
    machine_.wait(std::chrono::seconds(1));
    if (!world_.state_spoilt && world_.faults.tolerable() && dice_.one_in(4)) spoil_state();
    if (dice_.one_in(5)) plan_crash(7);
    if (!world_.state_spoilt && dice_.one_in(8)) plan_fault();

    if (!try_mount()) {
      recover_and_end_forks(world_);
      machine_.mount();
    }
    world_.stop_if_crashed();
    world_.state_spoilt = false;
    world_.commits_checked = world_.faults.tolerable();
  }

  /// Returns false if the mount was rightly refused, with the remedy, because of its state_dir.
  bool try_mount() {
    world_.note("mount");
    try {
      machine_.mount();
      if (!has_forked(world_)) return true;
      // A crash came between choosing a history and giving up the other.
      machine_.crash(Crash::kKill);
      machine_.restart();
      return false;
    } catch (const Error& error) {
      world_.stop_if_crashed();
      const std::string_view why = error.what();
      const bool deserved = world_.state_spoilt || world_.recoveries > 0;
      if (!deserved || why.find("drexfs recover") == std::string_view::npos) throw;
      return false;
    }
  }

  void spoil_state() {
    const bool outdated = !backup_.empty() && dice_.one_in(2);
    world_.note("! state_dir is {}", outdated ? "restored from a backup" : "lost");
    machine_.state.restore(outdated ? backup_ : StateFolder::Image());
    world_.model.lose_unsynced();
    world_.tidy = false;
    world_.state_spoilt = true;
  }

  World& world_;
  Dice& dice_;
  Machine& machine_;
  const bool with_snapshots_;
  std::optional<Violation> hidden_;
  bool power_was_cut_ = false;
  /// This is an image of state_dir at the last unmount.
  StateFolder::Image backup_;
};

Verdict live_one_life(World& world, std::uint64_t seed) {
  try {
    Run(world, seed % 3 != 0).live();
    return {"", world.trace};
  } catch (const std::exception& error) {
    return {error.what(), world.trace};
  }
}

}  // namespace

Verdict simulate(std::uint64_t seed, Sabotage sabotage) {
  World world(seed, sabotage);
  return live_one_life(world, seed);
}

Verdict simulate_with_tiers(std::uint64_t seed) {
  World world(seed, Sabotage::kNone);
  add_fast_disks(world);
  return live_one_life(world, seed);
}

}  // namespace drex::simulation
