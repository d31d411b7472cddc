#pragma once

#include <iosfwd>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "sched/sim/experiment.hpp"
#include "sched/sim/results.hpp"

// The simulator: fill in an Experiment, simulate() it, and render the Results. It runs the mount's
// own schedulers and touches no file. Bad input throws std::invalid_argument with a sentence for
// the user.

namespace drex::sched::sim {

// The CSV files of the paper's authors, as UTF-8, as published or as a spreadsheet saved them.
// `label` names the file in headings, and in errors, which read "label:line: what is wrong".

[[nodiscard]] NodeSet parse_nodes(std::string_view csv, std::string_view label);
[[nodiscard]] Trace parse_trace(std::string_view csv, std::string_view label);
[[nodiscard]] std::vector<Failure> parse_failures(std::string_view csv, std::string_view label,
                                                  const NodeSet& nodes);

/// Items of these sizes, arriving evenly over a year.
[[nodiscard]] Trace trace_of_sizes(std::span<const std::uint64_t> sizes, std::string_view label);

/// Made-up items with the count, mean, deviation and extremes of a workload in the paper's Table 3:
/// meva, sentinel-2, swim or ibm-cos.
[[nodiscard]] Trace synthetic_trace(std::string_view workload, std::uint64_t seed);

/// Ten made-up drives of mixed size, speed and age.
[[nodiscard]] NodeSet example_nodes();

/// The scale, at most 1, at which the trace is enough to fill the nodes. Schedulers differ in
/// what they store only when the pool fills, so this suits a workload the user did not size.
[[nodiscard]] double scale_to_fill(const Experiment& experiment);

/// Offers every item to every scheduler, each with a pool of its own. If `decisions` is given,
/// a CSV row goes there for each item as it is first stored.
[[nodiscard]] Results simulate(const Experiment& experiment, std::ostream* decisions = nullptr);

[[nodiscard]] std::string render_table(const Experiment& experiment, const Results& results);
[[nodiscard]] std::string render_json(const Experiment& experiment, const Results& results);

/// One self-contained HTML page. For its charts it simulates the experiment at other targets too,
/// and, if no node failed in it, with nodes failing one after another.
[[nodiscard]] std::string render_report(const Experiment& experiment, const Results& results);

}  // namespace drex::sched::sim
