#include "fs/store/io/executor.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <map>

#include "fs/error.hpp"
#include "fs/store/io/elevator.hpp"
#include "locks/mutex.hpp"

namespace drex::store {
namespace {

constexpr auto kDeadlineCheck = std::chrono::milliseconds(50);
/// As long as other calls make progress, one call may take this many timeouts.
constexpr int kTimeoutsForOneCall = 6;

}  // namespace

/// The calls of one batch report their outcomes here.
struct NodeExecutor::BatchState {
  void end(std::size_t call, Outcome outcome) {
    Lock lock(mutex);
    if (outcomes[call]) return;
    outcomes[call] = std::move(outcome);
    ended.push_back(call);
    const bool wake = ended.size() == wake_at;
    lock.unlock();
    if (wake) changed.notify_one();
  }

  Mutex mutex;
  Condition changed;
  std::vector<std::optional<Outcome>> outcomes GUARDED_BY(mutex);
  std::vector<std::size_t> ended GUARDED_BY(mutex);
  /// The waiting thread is woken once this many calls have ended.
  std::size_t wake_at GUARDED_BY(mutex) = 0;
  std::atomic<bool> cancelled = false;
};

struct NodeExecutor::Job {
  Work work;
  std::shared_ptr<BatchState> state;
  std::size_t call = 0;
  ObjectRange range;
  Steady::time_point progressed;
};

struct NodeExecutor::Shared {
  Outcome run(const Work& work, const backends::Progress& progress) {
    const auto start = Steady::now();
    Outcome outcome;
    try {
      work(*backend, progress);
    } catch (const std::exception& error) {
      outcome = {errno_of(error), error.what()};
      ++counters.errors;
    }
    ++counters.calls;
    counters.busy_us +=
        static_cast<std::uint64_t>((Steady::now() - start) / std::chrono::microseconds(1));
    return outcome;
  }

  void serve() {
    const Lock lock(mutex);
    while (true) {
      ++idle;
      while (!closed && startable() == 0) wake.wait(mutex);
      --idle;
      if (closed) return;
      serve_one();
    }
  }

  [[nodiscard]] bool sequential_may_start() const REQUIRES(mutex) {
    return !sequential.empty() && !sequential_started;
  }

  [[nodiscard]] std::size_t startable() const REQUIRES(mutex) {
    return reads.size() + writes.size() + (sequential_may_start() ? 1 : 0);
  }

  void enqueue(Job job, Priority priority) REQUIRES(mutex) {
    if (!is_sequential(priority)) {
      return (priority == Priority::kRead ? reads : writes).push_back(std::move(job));
    }
    const auto lane =
        priority == Priority::kBackground ? Elevator::Lane::kBackground : Elevator::Lane::kUser;
    elevator.add(++last_ticket, lane, job.range.bytes);
    sequential_bytes += job.range.bytes;
    sequential.emplace(last_ticket, std::move(job));
  }

  void serve_one() REQUIRES(mutex) {
    if (sequential_may_start()) return serve_sequential();
    // Taking turns keeps a stream of reads from starving the writes.
    reads_in_a_row = reads.empty() || (reads_in_a_row == 3 && !writes.empty())
                         ? 0
                         : std::min(reads_in_a_row + 1, 3);
    std::list<Job>& queue = reads_in_a_row > 0 ? reads : writes;
    running.splice(running.end(), queue, queue.begin());
    const auto job = std::prev(running.end());
    finish(job, perform(*job));
  }

  void serve_sequential() REQUIRES(mutex) {
    sequential_started = Steady::now();
    const auto [ticket, locates] = elevator.next(*sequential_started);
    const auto job = running.insert(running.end(), std::move(sequential.extract(ticket).mapped()));
    if (locates) return locate(ticket, job);
    Outcome outcome = perform(*job);
    sequential_bytes -= job->range.bytes;
    sequential_started.reset();
    finish(job, std::move(outcome));
  }

  /// Tells the elevator where a running job's bytes lie, and lets the job wait again.
  void locate(Elevator::Ticket ticket, std::list<Job>::iterator job) REQUIRES(mutex) {
    note_start(*job);
    mutex.unlock();
    std::optional<std::uint64_t> position;
    if (!job->state->cancelled) {
      position = backend->position_on_disk(job->range.name, job->range.offset);
    }
    mutex.lock();
    sequential_started.reset();
    if (hung) {
      sequential_bytes -= job->range.bytes;
      return finish(job, timed_out());
    }
    elevator.located(ticket, position);
    sequential.emplace(ticket, std::move(*job));
    running.erase(job);
    progressed = Steady::now();
  }

  void note_start(Job& job) REQUIRES(mutex) {
    job.progressed = Steady::now();
    if (running.size() == 1) progressed = job.progressed;
  }

  /// Does the work of a running job, and lets go of the mutex meanwhile.
  Outcome perform(Job& job) REQUIRES(mutex) {
    note_start(job);
    mutex.unlock();
    Outcome outcome;
    if (!job.state->cancelled) {
      outcome = run(job.work, [&] {
        const Lock guard(mutex);
        progressed = job.progressed = Steady::now();
      });
    }
    job.work = nullptr;
    mutex.lock();
    return outcome;
  }

  void finish(std::list<Job>::iterator job, Outcome outcome) REQUIRES(mutex) {
    const std::shared_ptr<BatchState> state = job->state;
    const std::size_t call = job->call;
    running.erase(job);
    progressed = Steady::now();
    if (running.empty()) hung = false;
    mutex.unlock();
    state->end(call, std::move(outcome));
    mutex.lock();
  }

  [[nodiscard]] Outcome timed_out() const REQUIRES(mutex) {
    return {ETIMEDOUT,
            fmt::format("no answer for {:g}s", static_cast<double>(timeout.count()) / 1e3)};
  }

  std::unique_ptr<backends::Backend> backend;
  std::size_t workers = 0;
  Counters counters;

  Mutex mutex{LockRank::kExecutor};
  Condition wake;
  std::chrono::milliseconds timeout GUARDED_BY(mutex){};
  std::list<Job> reads GUARDED_BY(mutex);
  std::list<Job> writes GUARDED_BY(mutex);
  std::map<Elevator::Ticket, Job> sequential GUARDED_BY(mutex);
  Elevator elevator GUARDED_BY(mutex);
  Elevator::Ticket last_ticket GUARDED_BY(mutex) = 0;
  std::uint64_t sequential_bytes GUARDED_BY(mutex) = 0;
  std::list<Job> running GUARDED_BY(mutex);
  std::optional<Steady::time_point> sequential_started GUARDED_BY(mutex);
  Steady::time_point progressed GUARDED_BY(mutex);
  std::size_t idle GUARDED_BY(mutex) = 0;
  int reads_in_a_row GUARDED_BY(mutex) = 0;
  bool hung GUARDED_BY(mutex) = false;
  bool closed GUARDED_BY(mutex) = false;
};

NodeExecutor::NodeExecutor(std::unique_ptr<backends::Backend> backend, std::size_t workers,
                           std::chrono::milliseconds timeout)
    : shared_(std::make_shared<Shared>()) {
  shared_->backend = std::move(backend);
  shared_->workers = workers;
  set_timeout(timeout);
}

NodeExecutor::~NodeExecutor() {
  Lock lock(shared_->mutex);
  shared_->closed = true;
  const bool busy = !shared_->running.empty();
  lock.unlock();
  shared_->wake.notify_all();
  for (std::thread& thread : threads_) busy ? thread.detach() : thread.join();
}

Steady::duration NodeExecutor::stalled_for() const {
  const Lock lock(shared_->mutex);
  return shared_->running.empty() ? Steady::duration() : Steady::now() - shared_->progressed;
}

Steady::duration NodeExecutor::sequential_call_running_for() const {
  const Lock lock(shared_->mutex);
  const Steady::time_point now = Steady::now();
  return now - shared_->sequential_started.value_or(now);
}

std::uint64_t NodeExecutor::sequential_bytes_left() const {
  const Lock lock(shared_->mutex);
  return shared_->sequential_bytes;
}

const NodeExecutor::Counters& NodeExecutor::counters() const {
  return shared_->counters;
}

bool NodeExecutor::get_if_cached(const std::string& name, std::uint64_t offset,
                                 std::span<const backends::MutableBytes> into) {
  const bool cached = shared_->backend->get_if_cached(name, offset, into);
  if (cached) ++shared_->counters.calls;
  return cached;
}

void NodeExecutor::set_timeout(std::chrono::milliseconds timeout) {
  const Lock lock(shared_->mutex);
  shared_->timeout = timeout;
}

void NodeExecutor::submit(Job job, Priority priority) {
  Shared& executor = *shared_;
  if (executor.workers == 0) return job.state->end(job.call, executor.run(job.work, [] {}));

  Lock lock(executor.mutex);
  if (executor.hung) return job.state->end(job.call, executor.timed_out());
  executor.enqueue(std::move(job), priority);
  if (executor.startable() > executor.idle && threads_.size() < executor.workers) {
    threads_.emplace_back([shared = shared_] { shared->serve(); });
  }
  lock.unlock();
  executor.wake.notify_one();
}

void NodeExecutor::enforce_deadline() {
  Shared& executor = *shared_;
  const Lock lock(executor.mutex);
  const auto now = Steady::now();
  const auto overdue = [&](const Job& job) {
    executor.mutex.assert_held();
    return now - executor.progressed > executor.timeout ||
           now - job.progressed > kTimeoutsForOneCall * executor.timeout;
  };
  if (executor.hung || std::ranges::none_of(executor.running, overdue)) return;

  executor.hung = true;
  ++executor.counters.errors;
  for (const auto* jobs : {&executor.running, &executor.reads, &executor.writes}) {
    for (const Job& job : *jobs) job.state->end(job.call, executor.timed_out());
  }
  for (const auto& [ticket, job] : executor.sequential) {
    job.state->end(job.call, executor.timed_out());
    executor.sequential_bytes -= job.range.bytes;
  }
  executor.reads.clear();
  executor.writes.clear();
  executor.sequential.clear();
  executor.elevator = {};
}

Batch::Batch() : state_(std::make_shared<NodeExecutor::BatchState>()) {}

Batch::~Batch() {
  state_->cancelled = true;
}

std::size_t Batch::add(NodeCall call) {
  const std::size_t number = executors_.size();
  executors_.push_back(call.executor);
  {
    const Lock lock(state_->mutex);
    state_->outcomes.emplace_back();
  }
  if (call.executor) {
    call.executor->submit({std::move(call.work), state_, number, std::move(call.range)},
                          call.priority);
  } else {
    state_->end(number, {ENOTCONN, "it is offline"});
  }
  return number;
}

void Batch::enforce_deadlines() {
  for (const auto& executor : executors_) {
    if (executor) executor->enforce_deadline();
  }
}

bool Batch::await(std::size_t calls, Steady::time_point until) {
  NodeExecutor::BatchState& state = *state_;
  Lock lock(state.mutex);
  state.wake_at = calls;
  for (auto check = Steady::now() + kDeadlineCheck; state.ended.size() < calls;) {
    state.changed.wait_until(state.mutex, std::min(until, check));
    if (state.ended.size() >= calls || Steady::now() < std::min(until, check)) continue;
    lock.unlock();
    enforce_deadlines();
    lock.lock();
    if (Steady::now() >= until) break;
    check = Steady::now() + kDeadlineCheck;
  }
  return state.ended.size() >= calls;
}

void Batch::wait() {
  await(executors_.size(), Steady::time_point::max());
}

std::optional<std::size_t> Batch::next(Steady::time_point until) {
  if (!await(returned_ + 1, until)) return std::nullopt;
  const Lock lock(state_->mutex);
  return state_->ended[returned_++];
}

bool Batch::done() const {
  const Lock lock(state_->mutex);
  return state_->ended.size() == executors_.size();
}

Outcome Batch::outcome(std::size_t call) const {
  const Lock lock(state_->mutex);
  return state_->outcomes.at(call).value();
}

std::vector<Outcome> fan_out(std::vector<NodeCall> calls) {
  if (calls.empty()) return {};
  Batch batch;
  for (NodeCall& call : calls) batch.add(std::move(call));
  batch.wait();
  std::vector<Outcome> outcomes;
  for (std::size_t i = 0; i < calls.size(); ++i) outcomes.push_back(batch.outcome(i));
  return outcomes;
}

Outcome call(const std::shared_ptr<NodeExecutor>& executor, Priority priority, Work work) {
  Batch batch;
  batch.add({executor, priority, std::move(work)});
  batch.wait();
  return batch.outcome(0);
}

}  // namespace drex::store
