#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <deque>
#include <list>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <thread>
#include <vector>

#include "backends/backend.hpp"

namespace drex::store {

using Steady = std::chrono::steady_clock;

/// Runs on one of a node's threads. It may outlive all else, so it owns whatever it touches.
using Work = std::function<void(backends::Backend&, const backends::Progress&)>;

struct Outcome {
  /// An errno, or 0.
  int error = 0;
  std::string message;
};

/// Reads go ahead of whatever else is waiting.
enum class Lane { kRead, kWrite };

class Batch;

/// The way to one listed path: a backend, the threads that call it, and their deadline.
///
/// When calls make no progress for the timeout the link is hung: they count as failed, and so does
/// every new call until they have all returned. Nothing can then land late, behind a later call.
class Link {
 public:
  struct Counters {
    std::atomic<std::uint64_t> calls = 0;
    std::atomic<std::uint64_t> errors = 0;
    std::atomic<std::uint64_t> busy_us = 0;
  };

  /// With no workers, each call runs in the thread that makes it.
  Link(std::unique_ptr<backends::Backend> backend, std::size_t workers,
       std::chrono::milliseconds timeout);
  /// Leaves behind any thread that is stuck.
  ~Link();
  Link(const Link&) = delete;
  Link& operator=(const Link&) = delete;

  /// How long calls have been running without any progress.
  [[nodiscard]] Steady::duration stalled_for() const;
  [[nodiscard]] const Counters& counters() const;
  void set_timeout(std::chrono::milliseconds timeout);

 private:
  friend class Batch;
  struct Board;
  struct Job;
  struct Shared;

  void submit(Job job, Lane lane);
  void enforce_deadline();

  std::shared_ptr<Shared> shared_;
  std::vector<std::thread> threads_;
};

/// Calls to any number of nodes, under way at once. For one thread at a time.
/// Calls that have not started when it is destroyed never do.
class Batch {
 public:
  Batch();
  ~Batch();
  Batch(const Batch&) = delete;
  Batch& operator=(const Batch&) = delete;

  /// Returns the call's number: they count from 0.
  std::size_t add(const std::shared_ptr<Link>& link, Lane lane, Work work);

  /// Until every call has ended or failed its deadline.
  void wait();
  /// The number of a call that has ended and was not returned before; nothing after `until`.
  [[nodiscard]] std::optional<std::size_t> next(Steady::time_point until);
  [[nodiscard]] bool done() const;
  /// Of a call that has ended. What a failed call owns may still be in use.
  [[nodiscard]] Outcome outcome(std::size_t call) const;

 private:
  template <typename Ready>
  bool await(std::unique_lock<std::mutex>& lock, Steady::time_point until, Ready ready);

  std::shared_ptr<Link::Board> board_;
  std::vector<std::shared_ptr<Link>> links_;
};

/// One call, awaited.
[[nodiscard]] Outcome call(const std::shared_ptr<Link>& link, Lane lane, Work work);

}  // namespace drex::store
