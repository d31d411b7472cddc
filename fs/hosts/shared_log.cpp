#include "fs/hosts/shared_log.hpp"

namespace drex::hosts {
namespace {

/// Reads wait while a batch is applied.
constexpr int kEntriesAtOnce = 256;
/// They also wait while a commit is being sent, so it is not tried for longer than this.
constexpr std::chrono::seconds kLongestSend{5};

}  // namespace

SharedLog::SharedLog(CoordinatorClient& client, const Lease& lease, const PoolLocks& locks,
                     const store::Environment& environment, meta::Database& database,
                     std::int64_t applied)
    : client_(client),
      lease_(lease),
      locks_(locks),
      environment_(environment),
      database_(database),
      applied_(applied),
      last_entry_(applied) {}

void SharedLog::set_listener(CommitListener* listener) {
  meta::ReadTxn txn(database_);
  listener_ = listener;
  if (listener_ != nullptr) listener_->applied(txn, std::exchange(effects_, {}), false);
}

void SharedLog::drop_kept_effects() {
  const meta::ReadTxn txn(database_);
  effects_ = {};
}

void SharedLog::catch_up() {
  // Entries that come meanwhile are left for the next call, or a busy host could keep this one
  // here.
  for (std::optional<std::int64_t> goal;;) {
    const LeaseId lease = lease_.id();
    const std::int64_t after = applied_;
    const Overview news = client_.look({after, kEntriesAtOnce});
    if (news.last_entry > after && (news.entries.empty() || news.entries[0].number != after + 1)) {
      client_.lose("this host was away for so long that the changes it has missed are gone");
    }
    const bool fenced = client_.hosts()->find(lease) == nullptr;
    const bool while_fenced = fenced || lease != settled_lease_;
    if (!news.entries.empty() || while_fenced) apply(news.entries, while_fenced);
    if (!fenced && applied_ >= news.last_entry) settled_lease_ = lease;
    if (!goal) goal = news.last_entry;
    if (applied_ >= std::min(*goal, news.last_entry)) return;
  }
}

void SharedLog::apply(const std::vector<LogEntry>& entries, bool while_fenced) {
  meta::ReplayTxn txn(database_);
  // The other effects do no harm if the commits fail, and are applied again later.
  auto stored_before = effects_.stored_bytes;
  std::int64_t last = last_entry_;
  try {
    for (const LogEntry& entry : entries) {
      if (entry.number != last + 1) continue;
      const meta::SharedCommit commit = client_.envelope().open(client_.log_id(), entry);
      meta::add_effects(txn, commit.changes, effects_);
      txn.apply(commit);
      last = entry.number;
      // This host's own unmount, if that was in doubt, is no news to it.
      if (doubt_ && entry == doubt_->entry) effects_.ended_mounts.erase(lease_.self().mount);
    }
    txn.commit();
  } catch (const std::exception& error) {
    effects_.stored_bytes = std::move(stored_before);
    if (dynamic_cast<const meta::Malformed*>(&error) != nullptr) client_.lose(error.what());
    behind_ = true;
    throw;
  }
  if (last > last_entry_) behind_ = false;
  if (doubt_ && last > last_entry_) settle_doubt(entries);
  last_entry_ = last;
  if (listener_ != nullptr) listener_->applied(txn, std::exchange(effects_, {}), while_fenced);
  applied_ = last;
}

/// The entries have been applied, and one of them has the number of the commit that is in doubt.
void SharedLog::settle_doubt(const std::vector<LogEntry>& entries) {
  using Fate = meta::CommitInDoubt::Fate;
  *doubt_->fate = std::ranges::count(entries, doubt_->entry) > 0 ? Fate::kCommitted : Fate::kUndone;
  doubt_.reset();
  has_doubt_ = false;
}

bool SharedLog::is_current() const {
  return !has_doubt_ && locks_.tenure(meta::PoolLock::kDatabase) == current_tenure_.load() &&
         current_connection_ == client_.connections();
}

void SharedLog::prepare_to_write() {
  if (is_current()) return;
  const std::uint64_t connection = client_.connections();
  const std::uint64_t tenure = locks_.tenure(meta::PoolLock::kDatabase).value_or(0);
  catch_up();
  std::optional<LogEntry> unsettled;
  if (has_doubt_) {
    const meta::ReadTxn txn(database_);
    if (doubt_) unsettled = doubt_->entry;
  }
  if (unsettled) {
    // Nobody has committed since. The entry cannot just be dropped: the coordinator may have lost
    // it in a crash, after another host had read it.
    std::ignore = client_.append(lease_.id(), *unsettled);
    catch_up();
  }
  current_tenure_ = tenure;
  current_connection_ = connection;
}

// Two copies of the coordinator, or one that is restored, must never continue the same epoch in
// different ways. Either takes a new connection.
std::optional<meta::Epoch> SharedLog::new_epoch() {
  offered_connection_ = client_.connections();
  if (epoch_connection_ == offered_connection_) return std::nullopt;
  return meta::Epoch{.id = meta::random_epoch(environment_.random()),
                     .host = environment_.host,
                     .started = environment_.now().seconds};
}

void SharedLog::commit(const meta::SharedCommit& commit, const std::function<void()>& commit_here) {
  if (doubt_) throw Error(EIO, "the coordinator has not confirmed the change before this one");
  const LogEntry entry = client_.envelope().seal(client_.log_id(), last_entry_ + 1, commit);
  send(entry);
  try {
    commit_here();
  } catch (const std::exception& error) {
    doubt(entry, error.what());
  }
  applied_ = last_entry_ = entry.number;
  if (!commit.changes.empty()) epoch_connection_ = offered_connection_;
}

void SharedLog::send(const LogEntry& entry) {
  const LeaseId lease = lease_.id();
  const store::Instant deadline =
      environment_.monotonic() +
      std::min<std::chrono::milliseconds>(kLongestSend, lease_.self().timeout);
  for (bool sent_before = false;; sent_before = true) {
    const std::uint64_t news = client_.news();
    try {
      if (client_.append(lease, entry)) return;
    } catch (const CoordinatorAway& away) {
      if (environment_.monotonic() >= deadline) doubt(entry, away.what());
      client_.await_news(news, std::chrono::milliseconds(50));
      continue;
    } catch (const Error& lost) {
      doubt(entry, lost.what());
    }
    current_tenure_ = 0;
    if (sent_before) doubt(entry, kFenced);
    throw Error(EIO, kFenced);
  }
}

void SharedLog::doubt(const LogEntry& entry, const std::string& why) {
  using Fate = meta::CommitInDoubt::Fate;
  doubt_ = {entry, std::make_shared<std::atomic<Fate>>(Fate::kUnknown)};
  has_doubt_ = true;
  throw meta::CommitInDoubt("the change may or may not take effect, because " + why, doubt_->fate);
}

}  // namespace drex::hosts
