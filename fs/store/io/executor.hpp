#pragma once

#include <atomic>
#include <chrono>
#include <deque>
#include <list>
#include <memory>
#include <optional>
#include <string>
#include <thread>
#include <vector>

#include "backends/backend.hpp"

namespace drex::store {

using Steady = std::chrono::steady_clock;

/// This runs on one of a node's threads. A call that hangs may outlive its caller, so it must own
/// whatever it touches.
using Work = std::function<void(backends::Backend&, const backends::Progress&)>;

struct Outcome {
  /// This is an errno, or 0 for success.
  int error = 0;
  std::string message;
};

enum class Priority {
  /// These go ahead of waiting writes, though not so often that those starve.
  kRead,
  kWrite,
  /// These run one at a time, beside the others, in the order that an Elevator gives them. A hard
  /// disk that is given several long reads at once spends its time seeking between them.
  kSequential,
  /// These are the sequential calls of scrubs and rebuilds, which take turns with those of users.
  kBackground,
};

[[nodiscard]] constexpr bool is_sequential(Priority priority) {
  return priority == Priority::kSequential || priority == Priority::kBackground;
}

/// Names the bytes that a call reads.
struct ObjectRange {
  std::string name;
  std::uint64_t offset = 0;
  std::uint64_t bytes = 0;
};

class Batch;

/// Runs all calls to one listed path on threads of its own, under a deadline.
///
/// When calls make no progress for the timeout, the executor is hung. They count as failed, and so
/// does every new call until they have all returned, so that a late write cannot overwrite a newer
/// one.
class NodeExecutor {
 public:
  struct Counters {
    std::atomic<std::uint64_t> calls = 0;
    std::atomic<std::uint64_t> errors = 0;
    std::atomic<std::uint64_t> busy_us = 0;
  };

  /// With no workers, each call runs in the thread that makes it.
  NodeExecutor(std::unique_ptr<backends::Backend> backend, std::size_t workers,
               std::chrono::milliseconds timeout);
  /// Detaches any thread that is stuck, and does not wait for it.
  ~NodeExecutor();
  NodeExecutor(const NodeExecutor&) = delete;
  NodeExecutor& operator=(const NodeExecutor&) = delete;

  /// Returns the time since any running call last made progress, or zero if none is running.
  [[nodiscard]] Steady::duration stalled_for() const;
  /// Returns how long the present sequential call has taken, or zero without one.
  [[nodiscard]] Steady::duration sequential_call_running_for() const;
  /// Adds up the ranges of the sequential calls that are waiting or running.
  [[nodiscard]] std::uint64_t sequential_bytes_left() const;
  [[nodiscard]] const Counters& counters() const;
  /// Calls Backend::get_if_cached() in the caller's thread, which saves waking two threads.
  [[nodiscard]] bool get_if_cached(const std::string& name, std::uint64_t offset,
                                   std::span<const backends::MutableBytes> into);
  void set_timeout(std::chrono::milliseconds timeout);

 private:
  friend class Batch;
  struct BatchState;
  struct Job;
  struct Shared;

  void submit(Job job, Priority priority);
  void enforce_deadline();

  std::shared_ptr<Shared> shared_;
  std::vector<std::thread> threads_;
};

/// Describes one call to one node.
struct NodeCall {
  /// If this is null, the call fails as one to an offline node.
  std::shared_ptr<NodeExecutor> executor;
  Priority priority = Priority::kWrite;
  Work work;
  /// Sequential calls that give this are ordered by their places on the disk.
  ObjectRange range;
};

/// Runs calls to any number of nodes at once. Only one thread at a time may use it. Calls that have
/// not started when it is destroyed are dropped.
class Batch {
 public:
  Batch();
  ~Batch();
  Batch(const Batch&) = delete;
  Batch& operator=(const Batch&) = delete;

  /// Starts the call, and returns its number. The numbers count from 0.
  std::size_t add(NodeCall call);

  /// Waits until every call has ended or missed its deadline.
  void wait();
  /// Waits for a call to end that was not returned before, and returns its number. Returns nothing
  /// if none has ended by `until`.
  [[nodiscard]] std::optional<std::size_t> next(Steady::time_point until);
  [[nodiscard]] bool done() const;
  /// The call must have ended. If it has failed, its thread may still be using the buffers that it
  /// owns.
  [[nodiscard]] Outcome outcome(std::size_t call) const;

 private:
  /// Returns whether so many calls have ended by `until`.
  bool await(std::size_t calls, Steady::time_point until);
  void enforce_deadlines();

  std::shared_ptr<NodeExecutor::BatchState> state_;
  std::vector<std::shared_ptr<NodeExecutor>> executors_;
  /// This counts the calls that next() has returned.
  std::size_t returned_ = 0;
};

/// Makes all the calls at once, waits for them, and returns their outcomes in the same order. Use a
/// Batch only if there is other work to do meanwhile.
[[nodiscard]] std::vector<Outcome> fan_out(std::vector<NodeCall> calls);
/// Makes one call, and waits for it.
[[nodiscard]] Outcome call(const std::shared_ptr<NodeExecutor>& executor, Priority priority,
                           Work work);

}  // namespace drex::store
