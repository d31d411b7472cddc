#include "sched/sim/traffic_meter.hpp"

namespace drex::sched::sim {

void TrafficMeter::add(std::uint64_t item_bytes, std::span<const std::optional<Duration>> times) {
  std::vector<bool> accepted(times.size());
  for (std::size_t i = 0; i < times.size(); ++i) accepted[i] = times[i].has_value();
  std::vector<Traffic>& group = groups_.try_emplace(accepted, times.size()).first->second;
  for (std::size_t i = 0; i < times.size(); ++i) {
    if (times[i]) group[i].add(item_bytes, *times[i]);
  }
}

void TrafficMeter::report(std::span<SchedulerResult> results) const {
  std::vector<bool> accepted_any(results.size());
  for (const auto& [accepted, group] : groups_) {
    for (std::size_t i = 0; i < results.size(); ++i) {
      if (accepted[i]) accepted_any[i] = true;
    }
  }
  for (std::size_t i = 0; i < results.size(); ++i) {
    SchedulerResult& result = results[i];
    result.shared_with.resize(results.size());
    for (const auto& [accepted, group] : groups_) {
      const auto& [bytes, time] = group[i];
      result.accepted.add(bytes, time);
      if (accepted == accepted_any) result.common.add(bytes, time);
      for (std::size_t other = 0; other < results.size(); ++other) {
        if (accepted[other]) result.shared_with[other].add(bytes, time);
      }
    }
  }
}

}  // namespace drex::sched::sim
