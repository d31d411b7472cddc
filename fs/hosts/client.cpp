#include "fs/hosts/client.hpp"

#include "fs/log.hpp"
#include "meta/history/changes.hpp"

namespace drex::hosts {
namespace {

constexpr std::chrono::milliseconds kReconnectEvery{100};
/// A busy host flushes every few seconds, and appends far less than this in between.
constexpr std::size_t kMostRecentBytes = 32 << 20;
constexpr const char* kRestored = "it has gone back in time, as if restored from a backup";

bool follows(const meta::SharedCommit& next, const meta::SharedCommit& before) {
  return next.digest ==
         (next.changes.empty() ? before.digest : meta::chain_digest(before.digest, next.changes));
}

}  // namespace

CoordinatorClient::CoordinatorClient(Attachment attachment, const store::Environment& environment)
    : coordinator_(std::move(attachment.coordinator)),
      name_(std::move(attachment.name)),
      clock_(std::move(attachment.clock)),
      envelope_(attachment.envelope),
      log_id_(attachment.log_id),
      environment_(environment),
      recent_{attachment.applied},
      recent_bytes_(attachment.applied.body.size()) {}

void CoordinatorClient::call(const std::function<void(Coordinator&)>& work) {
  const Lock lock(calling_);
  if (!connected_) {
    const Contact now = contact();
    if (now.state == Contact::State::kLost) throw Error(EIO, now.why + "; see `drexfs status`");
    if (environment_.monotonic() < next_attempt_) throw CoordinatorAway(now.why);
  }
  try {
    if (!connected_) reconnect();
    work(*coordinator_);
  } catch (const CoordinatorAway& error) {
    went_away(error.what());
  } catch (const meta::Malformed& error) {
    lose(error.what());
  }
}

void CoordinatorClient::went_away(const std::string& why) {
  const std::string sentence = fmt::format("the coordinator {} is away: {}", name_, why);
  const store::Instant now = environment_.monotonic();
  const bool was_connected = connected_.exchange(false);
  next_attempt_ = was_connected ? now : now + kReconnectEvery;
  if (was_connected) log::warn("{}", sentence);
  const Lock lock(mutex_);
  if (contact_.state != Contact::State::kLost) {
    contact_.state = Contact::State::kAway;
    contact_.why = sentence;
    if (was_connected) contact_.away_since = now;
  }
  throw CoordinatorAway(sentence);
}

void CoordinatorClient::lose(const std::string& why) {
  const std::string sentence =
      fmt::format("this mount cannot go on with the coordinator {}: {}", name_, why);
  const Lock lock(mutex_);
  if (contact_.state != Contact::State::kLost) {
    log::error("{}", sentence);
    contact_.state = Contact::State::kLost;
    contact_.why = sentence;
  }
  connected_ = false;
  throw Error(EIO, contact_.why + "; see `drexfs status`");
}

void CoordinatorClient::reconnect() {
  coordinator_->connect();
  restore_lost_entries(look_now({}).last_entry);
  // A server that answers and takes no changes must not count as being back.
  coordinator_->flush();
  {
    const Lock lock(mutex_);
    if (contact_.state == Contact::State::kLost) throw Error(EIO, contact_.why);
    contact_ = {.connections = ++connections_};
    connected_ = true;
  }
  log::info("the coordinator {} is back", name_);
  announce_news();
}

void CoordinatorClient::restore_lost_entries(std::int64_t last_entry) {
  const std::int64_t first = recent_.front().number;
  // The entry that this host began with is not known to be durable, and may be put back too.
  if (last_entry < first - 1) lose(kRestored);
  const std::int64_t common = std::min(last_entry, recent_.back().number);
  const auto is_as_seen = [&](const LogEntry& stored) {
    calling_.assert_held();
    if (common >= first) return stored == recent_[static_cast<std::size_t>(common - first)];
    return follows(envelope_.open(log_id_, recent_.front()), envelope_.open(log_id_, stored));
  };
  // An entry that was trimmed proves nothing, and catching up deals with that.
  const std::vector<LogEntry> found = coordinator_->look({common - 1, 1}).entries;
  if (!found.empty() && found[0].number == common && !is_as_seen(found[0])) {
    lose("it holds other changes than those that this host has seen");
  }
  if (common == recent_.back().number) return;
  log::warn("the coordinator has lost its last {} changes, and this host puts them back",
            recent_.back().number - common);
  for (const LogEntry& entry : recent_) {
    if (entry.number <= common || coordinator_->append(std::nullopt, entry)) continue;
    if (!is_stored(entry)) lose("it has lost changes, and other hosts have gone on without them");
  }
}

bool CoordinatorClient::is_stored(const LogEntry& entry) {
  const std::vector<LogEntry> found = coordinator_->look({entry.number - 1, 1}).entries;
  return !found.empty() && found[0] == entry;
}

Overview CoordinatorClient::look(Question question) {
  Overview overview;
  call([&](Coordinator& /*coordinator*/) {
    calling_.assert_held();
    overview = look_now(question);
  });
  return overview;
}

Overview CoordinatorClient::look_now(Question question) {
  question.known_version = hosts_version_;
  const std::chrono::milliseconds asked = environment_.uptime();
  Overview overview = coordinator_->look(question);
  if (overview.pool.empty()) lose("it no longer holds the pool");
  clock_->adjust(overview.now, asked);
  if (overview.hosts.version != hosts_version_) {
    HostList list = envelope_.open_hosts(overview.hosts.value);
    if (list.log_id != log_id_) lose("it was rebuilt by another host");
    if (list.changes < hosts()->changes) lose(kRestored);
    adopt(overview.hosts.version, std::move(list));
  }
  for (const LogEntry& entry : overview.entries) remember(entry);
  return overview;
}

void CoordinatorClient::adopt(std::uint64_t version, HostList list) {
  // All that was seen while the older list was current came before a durable change. That
  // proves nothing across a broken connection, since a crash may have come between the two.
  if (connected_ && list.changes > hosts()->changes && hosts_version_ != 0) {
    recent_.erase(recent_.begin(), recent_.end() - 1);
    recent_bytes_ = recent_.front().body.size();
  }
  hosts_version_ = version;
  {
    const Lock lock(mutex_);
    hosts_ = std::make_shared<const HostList>(std::move(list));
  }
  announce_news();
}

void CoordinatorClient::remember(const LogEntry& entry) {
  if (entry.number != recent_.back().number + 1) return;
  recent_.push_back(entry);
  recent_bytes_ += entry.body.size();
  for (; recent_bytes_ > kMostRecentBytes && recent_.size() > 1; recent_.pop_front()) {
    recent_bytes_ -= recent_.front().body.size();
  }
}

void CoordinatorClient::change_hosts(const std::function<void(HostList&)>& change) {
  call([&](Coordinator& coordinator) {
    calling_.assert_held();
    if (hosts_version_ == 0) look_now({});
    for (;; look_now({})) {
      const std::shared_ptr<const HostList> before = hosts();
      HostList after = *before;
      change(after);
      if (after == *before) return;
      const bool durable = after.differs_durably_from(*before);
      if (durable) ++after.changes;
      const Versioned next{draw(), envelope_.seal(after)};
      if (coordinator.swap_hosts(hosts_version_, next, after.holder(meta::PoolLock::kDatabase),
                                 durable ? Persistence::kDurable : Persistence::kLazy)) {
        return adopt(next.version, std::move(after));
      }
    }
  });
}

bool CoordinatorClient::append(LeaseId writer, const LogEntry& entry) {
  bool stored = false;
  call([&](Coordinator& coordinator) {
    calling_.assert_held();
    stored = coordinator.append(writer, entry);
    if (!stored) {
      look_now({});
      stored = is_stored(entry);
    }
    if (stored) remember(entry);
  });
  return stored;
}

std::shared_ptr<const HostList> CoordinatorClient::hosts() const {
  const Lock lock(mutex_);
  return hosts_;
}

Contact CoordinatorClient::contact() const {
  const Lock lock(mutex_);
  return contact_;
}

store::Instant::duration CoordinatorClient::away_for() const {
  if (connected_) return {};
  const Contact now = contact();
  return now.state == Contact::State::kAway ? environment_.monotonic() - now.away_since
                                            : store::Instant::duration();
}

std::uint64_t CoordinatorClient::news() const {
  const Lock lock(mutex_);
  return news_;
}

void CoordinatorClient::announce_news() {
  const Lock lock(mutex_);
  ++news_;
  news_came_.notify_all();
}

void CoordinatorClient::await_news(std::uint64_t seen, std::chrono::milliseconds limit) {
  if (!environment_.threads) {
    listen(limit);
    return;
  }
  const auto deadline = std::chrono::steady_clock::now() + limit;
  const Lock lock(mutex_);
  if (news_ == seen) news_came_.wait_until(mutex_, deadline);
}

}  // namespace drex::hosts
