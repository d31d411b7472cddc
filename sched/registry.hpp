#pragma once

#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "sched/codec_cost.hpp"
#include "sched/scheduler.hpp"

// Schedulers by name. Every function ignores letter case and surrounding blanks.

namespace drex::sched {

/// The one spelling of a scheduler's name, or nothing if there is no such scheduler.
[[nodiscard]] std::optional<std::string> canonical_name(std::string_view name);

/// Throws std::invalid_argument, listing the choices, if there is no such scheduler.
[[nodiscard]] std::unique_ptr<Scheduler> make_scheduler(std::string_view name,
                                                        const CodecCost& cost);

/// The schedulers worth comparing: the adaptive ones, then the paper's baselines.
[[nodiscard]] std::vector<std::string> scheduler_names();

/// Whether the scheduler chooses K and P freely, and so may be backed by replicate().
[[nodiscard]] bool is_adaptive(std::string_view name);

/// The K and P of an `ec-K-P`.
[[nodiscard]] std::optional<Shape> fixed_shape(std::string_view name);

}  // namespace drex::sched
