#include "fs/store/link.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "fs/error.hpp"

namespace drex::store {
namespace {

constexpr auto kDeadlineCheck = std::chrono::milliseconds(50);
/// While other calls get on, one may be slow for this many timeouts.
constexpr int kPatienceWithOneCall = 6;

}  // namespace

/// Where the calls of one batch report.
struct Link::Board {
  void end(std::size_t call, Outcome outcome) {
    std::unique_lock lock(mutex);
    if (outcomes[call]) return;
    outcomes[call] = std::move(outcome);
    ended.push_back(call);
    const bool wake = ended.size() == outcomes.size() || wake_for_each;
    lock.unlock();
    if (wake) changed.notify_one();
  }

  std::mutex mutex;
  std::condition_variable changed;
  std::vector<std::optional<Outcome>> outcomes;
  std::vector<std::size_t> ended;
  std::size_t returned = 0;
  bool wake_for_each = false;
  std::atomic<bool> cancelled = false;
};

struct Link::Job {
  Work work;
  std::shared_ptr<Board> board;
  std::size_t call = 0;
  Steady::time_point progressed;
};

struct Link::Shared {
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
    std::unique_lock lock(mutex);
    while (true) {
      ++idle;
      wake.wait(lock, [&] { return closed || !reads.empty() || !writes.empty(); });
      --idle;
      if (closed) return;
      serve_one(lock);
    }
  }

  void serve_one(std::unique_lock<std::mutex>& lock) {
    // Taking turns keeps a stream of reads from starving the writes.
    reads_in_a_row = reads.empty() || (reads_in_a_row == 3 && !writes.empty())
                         ? 0
                         : std::min(reads_in_a_row + 1, 3);
    std::list<Job>& queue = reads_in_a_row > 0 ? reads : writes;
    const auto job = queue.begin();
    job->progressed = Steady::now();
    if (running.empty()) progressed = job->progressed;
    running.splice(running.end(), queue, job);
    lock.unlock();

    Outcome outcome;
    if (!job->board->cancelled) {
      outcome = run(job->work, [&] {
        const std::lock_guard guard(mutex);
        progressed = job->progressed = Steady::now();
      });
    }
    job->work = nullptr;

    lock.lock();
    const std::shared_ptr<Board> board = job->board;
    const std::size_t call = job->call;
    running.erase(job);
    progressed = Steady::now();
    if (running.empty()) hung = false;
    lock.unlock();
    board->end(call, std::move(outcome));
    lock.lock();
  }

  [[nodiscard]] Outcome timed_out() const {
    return {ETIMEDOUT,
            fmt::format("no answer for {:g}s", static_cast<double>(timeout.count()) / 1e3)};
  }

  std::unique_ptr<backends::Backend> backend;
  std::size_t workers = 0;
  Counters counters;

  std::mutex mutex;
  std::condition_variable wake;
  std::chrono::milliseconds timeout{};
  std::list<Job> reads;
  std::list<Job> writes;
  std::list<Job> running;
  Steady::time_point progressed;
  std::size_t idle = 0;
  int reads_in_a_row = 0;
  bool hung = false;
  bool closed = false;
};

Link::Link(std::unique_ptr<backends::Backend> backend, std::size_t workers,
           std::chrono::milliseconds timeout)
    : shared_(std::make_shared<Shared>()) {
  shared_->backend = std::move(backend);
  shared_->workers = workers;
  shared_->timeout = timeout;
}

Link::~Link() {
  std::unique_lock lock(shared_->mutex);
  shared_->closed = true;
  const bool busy = !shared_->running.empty();
  lock.unlock();
  shared_->wake.notify_all();
  for (std::thread& thread : threads_) busy ? thread.detach() : thread.join();
}

Steady::duration Link::stalled_for() const {
  const std::lock_guard lock(shared_->mutex);
  return shared_->running.empty() ? Steady::duration() : Steady::now() - shared_->progressed;
}

const Link::Counters& Link::counters() const {
  return shared_->counters;
}

void Link::set_timeout(std::chrono::milliseconds timeout) {
  const std::lock_guard lock(shared_->mutex);
  shared_->timeout = timeout;
}

void Link::submit(Job job, Lane lane) {
  Shared& link = *shared_;
  if (link.workers == 0) return job.board->end(job.call, link.run(job.work, [] {}));

  std::unique_lock lock(link.mutex);
  if (link.hung) return job.board->end(job.call, link.timed_out());
  (lane == Lane::kRead ? link.reads : link.writes).push_back(std::move(job));
  if (link.reads.size() + link.writes.size() > link.idle && threads_.size() < link.workers) {
    threads_.emplace_back([shared = shared_] { shared->serve(); });
  }
  lock.unlock();
  link.wake.notify_one();
}

void Link::enforce_deadline() {
  Shared& link = *shared_;
  const std::lock_guard lock(link.mutex);
  const auto now = Steady::now();
  const auto overdue = [&](const Job& job) {
    return now - link.progressed > link.timeout ||
           now - job.progressed > kPatienceWithOneCall * link.timeout;
  };
  if (link.hung || std::ranges::none_of(link.running, overdue)) return;

  link.hung = true;
  ++link.counters.errors;
  for (const auto* jobs : {&link.running, &link.reads, &link.writes}) {
    for (const Job& job : *jobs) job.board->end(job.call, link.timed_out());
  }
  link.reads.clear();
  link.writes.clear();
}

Batch::Batch() : board_(std::make_shared<Link::Board>()) {}

Batch::~Batch() {
  board_->cancelled = true;
}

std::size_t Batch::add(const std::shared_ptr<Link>& link, Lane lane, Work work) {
  const std::size_t call = links_.size();
  links_.push_back(link);
  {
    const std::lock_guard lock(board_->mutex);
    board_->outcomes.emplace_back();
  }
  if (link) {
    link->submit({std::move(work), board_, call}, lane);
  } else {
    board_->end(call, {ENOTCONN, "it is offline"});
  }
  return call;
}

template <typename Ready>
bool Batch::await(std::unique_lock<std::mutex>& lock, Steady::time_point until, Ready ready) {
  while (
      !board_->changed.wait_until(lock, std::min(until, Steady::now() + kDeadlineCheck), ready)) {
    lock.unlock();
    for (const auto& link : links_) {
      if (link) link->enforce_deadline();
    }
    lock.lock();
    if (Steady::now() >= until) return ready();
  }
  return true;
}

void Batch::wait() {
  std::unique_lock lock(board_->mutex);
  board_->wake_for_each = false;
  await(lock, Steady::time_point::max(), [&] { return board_->ended.size() == links_.size(); });
}

std::optional<std::size_t> Batch::next(Steady::time_point until) {
  std::unique_lock lock(board_->mutex);
  board_->wake_for_each = true;
  if (!await(lock, until, [&] { return board_->ended.size() > board_->returned; })) {
    return std::nullopt;
  }
  return board_->ended[board_->returned++];
}

bool Batch::done() const {
  const std::lock_guard lock(board_->mutex);
  return board_->ended.size() == links_.size();
}

Outcome Batch::outcome(std::size_t call) const {
  const std::lock_guard lock(board_->mutex);
  return board_->outcomes.at(call).value();
}

Outcome call(const std::shared_ptr<Link>& link, Lane lane, Work work) {
  Batch batch;
  batch.add(link, lane, std::move(work));
  batch.wait();
  return batch.outcome(0);
}

}  // namespace drex::store
