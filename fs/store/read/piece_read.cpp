#include "fs/store/read/piece_read.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <cstring>

#include "fs/log.hpp"
#include "fs/store/read/logged_piece.hpp"

namespace drex::store {
namespace {

/// An answer counts as late after this long and four times what was expected. Other shards are then
/// asked for as well.
constexpr std::chrono::duration<double> kShortestWait(0.15);

}  // namespace

PieceRead::PieceRead(ReadContext& context, meta::Piece piece, std::uint64_t begin,
                     std::uint64_t end, ReadPurpose purpose)
    : context_(context),
      piece_(std::move(piece)),
      geometry_(context.coder->geometry(piece_)),
      begin_(begin),
      end_(end),
      first_stripe_(geometry_.stripe_at(begin)),
      end_stripe_(geometry_.stripe_at(end - 1) + 1),
      purpose_(purpose),
      cells_((end_stripe_ - first_stripe_) * piece_.layout.nodes.size()) {
  if (!take_from_cache()) ask_for_more();
}

/// Returns whether the read is short, and the page cache had all its blocks. Waking the nodes'
/// threads would take longer than such a read itself.
bool PieceRead::take_from_cache() {
  if (purpose_ != ReadPurpose::kDemand || end_ - begin_ > kBlockBytes) return false;
  const auto node_set = context_.nodes.node_set();
  for (std::size_t stripe = first_stripe_; stripe < end_stripe_; ++stripe) {
    for (int shard = 0; shard < piece_.layout.data_shards; ++shard) {
      if (!wanted(stripe, shard)) continue;
      const Node* node = node_set->find(piece_.layout.nodes[shard]);
      if (node == nullptr || !node->reachable()) return false;
      Chunk block =
          Shard(context_.coder, piece_, shard, *node).read_if_cached(*node->executor, stripe);
      if (!block) return false;
      cell(stripe, shard) = {State::kHeld, std::move(block)};
    }
  }
  return true;
}

PieceRead::StripeBlock& PieceRead::cell(std::size_t stripe, int shard) {
  return cells_[(stripe - first_stripe_) * piece_.layout.nodes.size() + shard];
}

const PieceRead::StripeBlock& PieceRead::cell(std::size_t stripe, int shard) const {
  return cells_[(stripe - first_stripe_) * piece_.layout.nodes.size() + shard];
}

bool PieceRead::wanted(std::size_t stripe, int shard) const {
  if (shard >= piece_.layout.data_shards) return false;
  const std::uint64_t offset = geometry_.piece_offset(stripe, shard);
  return offset < end_ && offset + geometry_.block_bytes(stripe) > begin_;
}

bool PieceRead::solved(std::size_t stripe) const {
  int held = 0;
  bool lacking = false;
  for (int shard = 0; shard < piece_.layout.shards(); ++shard) {
    const bool here = cell(stripe, shard).state == State::kHeld;
    held += here ? 1 : 0;
    lacking |= !here && wanted(stripe, shard);
  }
  return !lacking || held >= piece_.layout.data_shards;
}

/// Returns whether busy disks may be passed over for parity. A short read would have to fetch more
/// blocks than it wants.
bool PieceRead::may_spread() const {
  const std::uint64_t stripe_bytes = kBlockBytes * piece_.layout.data_shards;
  return purpose_ == ReadPurpose::kRebuild ||
         (purpose_ == ReadPurpose::kStream && end_ - begin_ >= stripe_bytes);
}

Priority PieceRead::priority_on(const Node& node) const {
  if (purpose_ != ReadPurpose::kStream && purpose_ != ReadPurpose::kRebuild) return Priority::kRead;
  const Priority priority = node.stream_priority();
  const bool gives_way = purpose_ == ReadPurpose::kRebuild && is_sequential(priority);
  return gives_way ? Priority::kBackground : priority;
}

void PieceRead::rank_shards(const NodeSet& node_set) {
  const int k = piece_.layout.data_shards;
  const auto bytes = static_cast<double>((end_stripe_ - first_stripe_) * geometry_.block_bytes(0));
  seconds_.assign(piece_.layout.nodes.size(), INFINITY);
  ranking_.clear();
  // Going round a slow disk is not worth waking another.
  double worth_waiting_s = 0;
  const bool spreads = may_spread();
  bool any_busy = false;
  for (int shard = 0; shard < piece_.layout.shards(); ++shard) {
    const Node* node = node_set.find(piece_.layout.nodes[shard]);
    if (node == nullptr || !node->executor) continue;
    const sched::NodeModel& model = node_set.model.nodes[node_set.index_of(*node)];
    const auto backlog = static_cast<double>(spreads ? node->executor->sequential_bytes_left() : 0);
    any_busy |= backlog > 0;
    seconds_[shard] = model.latency_s + (backlog + bytes) / model.read_bytes_per_s;
    const std::chrono::duration<double> stalled = node->executor->stalled_for();
    if (node->may_sleep()) worth_waiting_s = std::max(worth_waiting_s, seconds_[shard]);
    if (stalled > kShortestWait + node->spin_up) seconds_[shard] += stalled.count();
    // A node that was given up is asked last, because it may still hold a shard that is needed.
    if (!node->reachable()) seconds_[shard] += 3600;
    ranking_.push_back(shard);
  }
  too_slow_s_ = 0;
  if (ranking_.empty()) return;

  // Among nodes that are about as quick as the Kth quickest, data shards go first, because they
  // need no decoding.
  std::ranges::sort(ranking_, {}, [&](int shard) { return seconds_[shard]; });
  const double kth_s = seconds_[ranking_[std::min<std::size_t>(k, ranking_.size()) - 1]];
  // When disks have queues the shortest ones are taken, so that all K+P disks work for the readers.
  const double quick_s = any_busy ? seconds_[ranking_.front()] : 3 * kth_s;
  too_slow_s_ = std::max(quick_s + 0.005, worth_waiting_s);
  std::ranges::sort(ranking_, {}, [&](int shard) {
    return std::pair(std::max(seconds_[shard], too_slow_s_), shard);
  });
}

std::vector<int> PieceRead::shards_to_ask(std::size_t stripe) const {
  std::vector<int> direct;
  bool must_decode = false;
  int expected = 0;
  for (int shard = 0; shard < piece_.layout.shards(); ++shard) {
    const State state = cell(stripe, shard).state;
    if (state == State::kHeld || state == State::kAsked) {
      ++expected;
    } else if (wanted(stripe, shard)) {
      must_decode |= state != State::kUnasked || seconds_[shard] > too_slow_s_;
      direct.push_back(shard);
    }
  }
  if (expected >= piece_.layout.data_shards) return {};
  if (!must_decode) return direct;

  std::vector<int> more;
  for (const int shard : ranking_) {
    if (cell(stripe, shard).state != State::kUnasked) continue;
    more.push_back(shard);
    if (++expected == piece_.layout.data_shards) break;
  }
  return more;
}

void PieceRead::ask_for_more() {
  const auto node_set = context_.nodes.node_set();
  rank_shards(*node_set);
  // This has, for each shard, the run of stripes that one request can fetch.
  std::vector<std::pair<std::size_t, std::size_t>> runs(piece_.layout.nodes.size());
  const auto send = [&](int shard) {
    if (runs[shard].second > 0) ask(node_set, shard, runs[shard].first, runs[shard].second);
  };
  for (std::size_t stripe = first_stripe_; stripe < end_stripe_; ++stripe) {
    for (const int shard : shards_to_ask(stripe)) {
      auto& [first, count] = runs[shard];
      if (first + count != stripe) {
        send(shard);
        runs[shard] = {stripe, 0};
      }
      ++count;
    }
  }
  for (int shard = 0; shard < piece_.layout.shards(); ++shard) send(shard);
}

void PieceRead::ask(const std::shared_ptr<const NodeSet>& node_set, int shard,
                    std::size_t first_stripe, std::size_t count) {
  for (std::size_t i = 0; i < count; ++i) cell(first_stripe + i, shard).state = State::kAsked;
  const Node& node = *node_set->find(piece_.layout.nodes[shard]);
  const Priority priority = priority_on(node);
  const auto patience = std::chrono::duration_cast<Steady::duration>(
      kShortestWait + node.spin_up + std::chrono::duration<double>(4 * seconds_[shard]));
  const auto blocks = std::make_shared<std::vector<Chunk>>();
  requests_.push_back(
      {shard, first_stripe, count, priority, patience, Steady::now() + patience, node_set, blocks});
  const Shard source(context_.coder, piece_, shard, node);
  const Cache cache = purpose_ == ReadPurpose::kRebuild ? Cache::kBypass : Cache::kUse;
  const auto read = [source, blocks, first_stripe, count, cache](auto& backend,
                                                                 auto& /*progress*/) {
    *blocks = source.read(backend, first_stripe, count, cache);
  };
  batch_.add({node.executor, priority, read,
              is_sequential(priority) ? source.range(first_stripe, count) : ObjectRange()});
}

bool PieceRead::await_answer() {
  if (std::ranges::none_of(requests_, &ShardRequest::open)) return false;
  auto due = Steady::time_point::max();
  for (const ShardRequest& request : requests_) {
    if (request.open) due = std::min(due, request.due);
  }
  if (const auto call = batch_.next(due)) {
    take_answer(*call);
    return true;
  }
  for (ShardRequest& request : requests_) {
    if (request.open && request.due <= due) mark_late(request);
  }
  return true;
}

void PieceRead::mark_late(ShardRequest& request) {
  // A request that waits its turn on a disk which keeps answering is not late. Asking other disks
  // for parity would only make their queues longer too.
  const auto& executor = request.node_set->find(piece_.layout.nodes[request.shard])->executor;
  if (is_sequential(request.priority) && executor) {
    const Steady::duration left = request.patience - executor->sequential_call_running_for();
    request.due = Steady::now() + left;
    if (left > Steady::duration()) return;
  }
  request.due = Steady::time_point::max();
  for (std::size_t i = 0; i < request.count; ++i) {
    State& state = cell(request.first_stripe + i, request.shard).state;
    if (state == State::kAsked) state = State::kLate;
  }
}

void PieceRead::take_answer(std::size_t call) {
  ShardRequest& request = requests_[call];
  request.open = false;
  const Outcome outcome = batch_.outcome(call);
  bool all_good = true;
  for (std::size_t i = 0; i < request.count; ++i) {
    Chunk block = outcome.error == 0 ? std::move((*request.blocks)[i]) : nullptr;
    all_good &= block != nullptr;
    StripeBlock& answered = cell(request.first_stripe + i, request.shard);
    if (answered.state == State::kHeld) continue;
    answered = {block ? State::kHeld : State::kBad, std::move(block)};
  }
  if (all_good) return;

  try {
    const Node& node = *request.node_set->find(piece_.layout.nodes[request.shard]);
    const bool damaged = context_.monitor.works_despite(node, outcome);
    if (damaged && purpose_ != ReadPurpose::kTrial) context_.damage.record(piece_, request.shard);
  } catch (const std::system_error& error) {
    log::error("damage could not be recorded: {}", error.what());
  }
}

void PieceRead::complete() {
  const Lock lock(mutex_);
  if (complete_) return;
  bool revived = false;
  for (std::size_t stripe = first_stripe_; stripe < end_stripe_; ++stripe) {
    while (!solved(stripe)) {
      const bool on_course = std::ranges::none_of(cells_, [](const StripeBlock& c) {
        return c.state == State::kLate || c.state == State::kBad;
      });
      if (!on_course || revived) ask_for_more();
      if (await_answer() || take_from_log(stripe)) continue;
      if (std::exchange(revived, true)) give_up(stripe);
      context_.monitor.revive(NodeMonitor::Reach::kFoldersOnly);
    }
    decode(stripe);
  }
  complete_ = true;
}

/// Returns whether the piece is logged. The stripe then has all its data blocks.
bool PieceRead::take_from_log(std::size_t stripe) {
  meta::ReadTxn txn(context_.database);
  auto stored = read_logged_piece(txn, context_.coder->sealer, piece_);
  if (!stored) return false;
  const int k = piece_.layout.data_shards;
  const std::size_t block_bytes = geometry_.block_bytes(stripe);
  // The last stripe is padded with zeros.
  stored->resize(geometry_.piece_offset(stripe, 0) + k * block_bytes);
  for (int shard = 0; shard < k; ++shard) {
    Chunk block = context_.coder->chunks->take();
    std::memcpy(block.get(), &(*stored)[geometry_.piece_offset(stripe, shard)], block_bytes);
    cell(stripe, shard) = {State::kHeld, std::move(block)};
  }
  return true;
}

void PieceRead::decode(std::size_t stripe) {
  const auto k = static_cast<std::size_t>(piece_.layout.data_shards);
  for (int missing = 0; missing < piece_.layout.data_shards; ++missing) {
    if (!wanted(stripe, missing) || cell(stripe, missing).block) continue;
    // Blocks that were just decoded are used too, because each data block makes the next one
    // cheaper to decode.
    std::vector<int> shards;
    std::vector<const std::byte*> blocks;
    for (int shard = 0; shards.size() < k; ++shard) {
      if (!cell(stripe, shard).block) continue;
      shards.push_back(shard);
      blocks.push_back(cell(stripe, shard).block.get());
    }
    Chunk block = context_.coder->chunks->take();
    context_.coder->code(piece_.layout)
        .decode(shards, blocks, missing, {block.get(), geometry_.block_bytes(stripe)});
    cell(stripe, missing).block = std::move(block);
  }
  // An answer that comes later must leave this stripe's blocks alone.
  for (int shard = 0; shard < piece_.layout.shards(); ++shard) {
    StripeBlock& done = cell(stripe, shard);
    done.state = State::kHeld;
    if (!wanted(stripe, shard)) done.block.reset();
  }
}

void PieceRead::give_up(std::size_t stripe) {
  const auto node_set = context_.nodes.node_set();
  const std::vector<std::string> names = node_set->names_in(piece_.layout);
  std::vector<std::string> faults;
  for (int shard = 0; shard < piece_.layout.shards(); ++shard) {
    if (cell(stripe, shard).state == State::kHeld) continue;
    const Node* node = node_set->find(piece_.layout.nodes[shard]);
    faults.push_back(names[shard] +
                     (node != nullptr && node->executor ? " (damaged)" : " (offline)"));
  }
  try {
    if (purpose_ != ReadPurpose::kTrial) context_.damage.record_unreadable(piece_);
  } catch (const std::system_error& error) {
    log::error("damage could not be recorded: {}", error.what());
  }
  throw Unreadable(fmt::format("it needs {} of {} shards, and lacks those on {}",
                               piece_.layout.data_shards, piece_.layout.shards(),
                               fmt::join(faults, ", ")));
}

void PieceRead::append_runs(std::uint64_t begin, std::uint64_t end,
                            std::vector<Bytes>& runs) const {
  while (begin < end) {
    const std::size_t stripe = geometry_.stripe_at(begin);
    const std::size_t block_bytes = geometry_.block_bytes(stripe);
    const std::uint64_t within = begin - geometry_.piece_offset(stripe, 0);
    const Bytes block(cell(stripe, static_cast<int>(within / block_bytes)).block.get(),
                      block_bytes);
    const Bytes rest = block.subspan(within % block_bytes);
    runs.push_back(rest.first(std::min<std::uint64_t>(rest.size(), end - begin)));
    begin += runs.back().size();
  }
}

std::shared_ptr<const PieceBuffer> PieceRead::take_whole() {
  complete();
  const auto whole = std::make_shared<PieceBuffer>();
  for (std::size_t stripe = 0; stripe + 1 < end_stripe_; ++stripe) {
    for (int shard = 0; shard < piece_.layout.data_shards; ++shard) {
      whole->append(std::move(cell(stripe, shard).block));
    }
  }
  std::vector<Bytes> rest;
  append_runs(whole->size(), piece_.stored_bytes(), rest);
  for (const Bytes run : rest) whole->write(*context_.coder->chunks, whole->size(), run);
  return whole;
}

}  // namespace drex::store
