#include "fs/alerts/changes.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <utility>

#include "fs/config/values.hpp"
#include "fs/problems/wording.hpp"

namespace drex::alerts {
namespace {

/// The messages of most problems hold counts that change all through a repair. Those of these kinds
/// change only with news.
bool is_news_when_reworded(std::string_view kind) {
  return kind == problems::kFilesLost.name || kind == problems::kNodeFailing.name;
}

/// Files that have moved on to a worse state have left the milder one, but that is no good news.
bool is_superseded(std::string_view kind, const problems::Problems& current) {
  constexpr std::array kMildestFirst = {
      problems::kFilesDegraded.name, problems::kFilesBelowTarget.name,
      problems::kFilesUnavailable.name, problems::kFilesLost.name};
  const auto* const own = std::ranges::find(kMildestFirst, kind);
  return std::ranges::any_of(current, [&](const problems::Problem& problem) {
    return std::find(own, kMildestFirst.end(), problem.kind.name) != kMildestFirst.end();
  });
}

Event end_of(const std::string& kind, const std::string& node, const std::string& message,
             const Situation& now) {
  Event event{
      .kind = "resolved", .message = "No longer so: " + message, .node = node, .resolves = kind};
  if (kind == problems::kNodeOffline.name && now.online_nodes.contains(node)) {
    event.kind = "node_online";
    event.message = fmt::format("Node {} is online again.", node);
  } else if (!node.empty() && !now.online_nodes.contains(node)) {
    event.message = fmt::format("Node {} is out of use, which ends this: {}", node, message);
  }
  return event;
}

Event scrub_event(const meta::LastScrub& scrub) {
  const bool all_mended = scrub.files_lost == 0 && scrub.shards_repaired == scrub.shards_damaged;
  return {
      .kind = "scrub_finished",
      .severity = all_mended && scrub.shards_unchecked == 0 ? problems::Severity::kNotice
                                                            : problems::Severity::kWarning,
      .message = fmt::format(
          "A scrub has checked {}. It found {} and repaired {}, could not reach {}, and found {}.",
          config::format_size(scrub.bytes_checked), counted(scrub.shards_damaged, "damaged shard"),
          scrub.shards_repaired, counted(scrub.shards_unchecked, "shard"),
          counted(scrub.files_lost, "unreadable file"))};
}

}  // namespace

std::vector<Event> take_changes(Announced& announced, const Situation& now) {
  std::vector<Event> events;
  std::set<std::pair<std::string, std::string>> present;
  for (const problems::Problem& problem : now.problems) {
    const std::string kind(problem.kind.name);
    if (!present.emplace(kind, problem.node).second) continue;
    const auto [known, is_new] = announced.problems.try_emplace({kind, problem.node});
    if (!is_new && (known->second == problem.message || !is_news_when_reworded(kind))) continue;
    known->second = problem.message;
    events.push_back({kind, problem.kind.severity, problem.message, problem.remedy, problem.node});
  }
  if (!now.complete) return events;

  std::erase_if(announced.problems, [&](const auto& known) {
    const auto& [kind, node] = known.first;
    if (present.contains(known.first) || is_superseded(kind, now.problems)) return false;
    events.push_back(end_of(kind, node, known.second, now));
    return true;
  });
  const std::int64_t finished = now.last_scrub ? now.last_scrub->finished : 0;
  const std::int64_t before = std::exchange(announced.scrub_finished, finished);
  if (now.last_scrub && before >= 0 && before != finished) {
    events.push_back(scrub_event(*now.last_scrub));
  }
  return events;
}

}  // namespace drex::alerts
