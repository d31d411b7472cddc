#include "fs/page/page.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "fs/config/values.hpp"
#include "fs/problems/wording.hpp"
#include "fs/text.hpp"

namespace drex::page {
namespace {

using config::format_size;

constexpr std::size_t kSnapshotsShown = 8;

std::string escaped(const std::string& text) {
  std::string html;
  for (const char c : printable(text)) {
    const bool special = c == '<' || c == '>' || c == '&' || c == '"' || c == '\'';
    html += special ? fmt::format("&#{};", static_cast<int>(c)) : std::string{c};
  }
  return html;
}

/// A remedy has its commands between backticks.
std::string with_commands(const std::string& remedy) {
  if (std::ranges::count(remedy, '`') % 2 != 0) return escaped(remedy);
  std::string html;
  bool inside = false;
  for (const char c : escaped(remedy)) {
    if (c == '`') inside = !inside;
    html += c != '`' ? std::string{c} : inside ? "<code>" : "</code>";
  }
  return html;
}

/// Each tone has a sign as well as a colour, and words beside it.
std::string sign(std::string_view tone) {
  const char* shape = tone == "good" ? "✓" : tone == "notice" ? "i" : tone == "warning" ? "!" : "✕";
  return fmt::format(R"(<span class="sign {}" aria-hidden="true">{}</span>)", tone, shape);
}

std::string section(const char* id, const char* heading, const std::string& body) {
  return fmt::format("<section id=\"{}\"><h2>{}</h2>{}</section>\n", id, heading, body);
}

std::string fact(const std::string& term, const std::string& html) {
  return fmt::format("<div><dt>{}</dt><dd>{}</dd></div>", term, html);
}

bool has_kind(const Json& list, std::string_view kind) {
  return std::ranges::any_of(list, [&](const Json& entry) { return entry["kind"] == kind; });
}

struct Verdict {
  std::string tone;
  std::string words;
};

Verdict verdict_of(const Json& status) {
  const Json& problems = status["problems"];
  if (has_kind(problems, "files_lost"))
    return {"critical", "Some files are damaged beyond repair."};
  if (status["files"].is_null() || status["survives_any"].is_null()) {
    return {"critical", "The pool cannot tell whether your data is safe."};
  }
  if (status["files"]["unavailable"] != 0) return {"critical", "Some files cannot be read."};

  const int spare = status["survives_any"];
  const bool shared = has_kind(status["notices"], "shared_hardware");
  const std::string margin =
      spare > 0 ? "survives the loss of any " + counted(spare, shared ? "node" : "disk")
                : "survives no further loss";
  if (!problems.empty()) {
    return {problems.front()["severity"], "The pool needs attention. It " + margin + "."};
  }
  if (shared) return {"warning", "Your data " + margin + ", but some nodes share a disk."};
  return {"good", "Your data is safe. It " + margin + "."};
}

std::string problems_section(const Json& status) {
  std::string items;
  for (const char* list : {"problems", "notices"}) {
    for (const Json& problem : status[list]) {
      const std::string severity = problem["severity"];
      items += fmt::format(
          R"(<li>{}<div><p><b class="severity">{}:</b> {}</p><p class="remedy">{}</p></div></li>)",
          sign(severity), severity, escaped(problem["message"]), with_commands(problem["remedy"]));
    }
  }
  return items.empty() ? "" : section("problems", "Problems", "<ul>" + items + "</ul>");
}

Verdict state_of(const Json& node, const Json& problems) {
  const std::string state = node["state"];
  if (state == "offline") return {"critical", state};
  if (state != "online") return {"notice", state};
  const auto is_failing = [&](const Json& problem) {
    return problem["kind"] == "node_failing" && problem["node"] == node["name"];
  };
  if (std::ranges::any_of(problems, is_failing)) return {"warning", "failing"};
  if (node["read_only"]) return {"warning", "read-only"};
  return {"good", node["smart"]["asleep"] ? "asleep" : state};
}

std::string fill_of(const Json& node) {
  const std::uint64_t used = node["used"];
  const std::uint64_t capacity = node["capacity"];
  // A node without a quota tells its size only when it answers.
  if (capacity == 0 || (node["state"] == "offline" && capacity <= used)) return format_size(used);
  return fmt::format(R"(<progress value="{}" max="{}" aria-label="fill"></progress> {} of {})",
                     used, capacity, format_size(used), format_size(capacity));
}

std::string rate_of(const Json& node) {
  const double afr = node["afr"];
  const std::string source = node["afr_source"];
  const Json& estimate = node["smart"]["afr"];
  const bool differs = estimate.is_number() && estimate > afr && !node["smart"]["signs"].is_null();
  return fmt::format("{:.3g}% a year <small>{}{}</small>", 100 * afr,
                     source == "smart" ? "from SMART" : source,
                     differs ? fmt::format("; SMART: {:.3g}%", 100 * estimate.get<double>()) : "");
}

std::string disks_section(const Json& status) {
  std::string rows;
  for (const Json& node : status["nodes"]) {
    const Verdict state = state_of(node, status["problems"]);
    rows += fmt::format(
        R"(<tr><th scope="row">{}</th><td>{} {}</td><td class="fill">{}</td><td class="rate">{}</td></tr>)",
        escaped(node["name"]), sign(state.tone), state.words, fill_of(node), rate_of(node));
  }
  return section("disks", "Disks",
                 "<table><thead><tr><th>Node</th><th>State</th><th>Fill</th><th>Failure rate</th>"
                 "</tr></thead><tbody>" +
                     rows + "</tbody></table>");
}

std::string progress_of(const Json& job) {
  const bool by_bytes = job["bytes_total"] != 0;
  const std::uint64_t done = job[by_bytes ? "bytes_done" : "files_done"];
  const std::uint64_t total = job[by_bytes ? "bytes_total" : "files_total"];
  if (total == 0) return format_size(job["bytes_done"]) + " so far";
  return fmt::format(R"(<progress value="{}" max="{}" aria-label="done"></progress> {}%)", done,
                     total, std::min<std::uint64_t>(100 * done / total, 99));
}

std::string jobs_section(const Json& background) {
  if (background.is_null()) return "";
  std::string facts;
  for (const Json& job : background["jobs"]) facts += fact(escaped(job["name"]), progress_of(job));
  if (facts.empty()) facts = fact("Now", escaped(background["activity"]));
  if (background["repair_backlog"] != 0) {
    facts += fact("To repair", counted(background["repair_backlog"], "file"));
  }
  const Json& scrub = background["last_scrub_result"];
  facts += fact("Last scrub", scrub.is_null() ? "none yet" : escaped(scrub["finished"]));
  return section("jobs", "Jobs", "<dl>" + facts + "</dl>");
}

std::string snapshots_section(const Json& snapshots) {
  if (snapshots.is_null()) return "";
  std::vector<Json> newest(snapshots.rbegin(), snapshots.rend());
  std::ranges::stable_sort(newest, std::greater(),
                           [](const Json& entry) { return entry["created"].get<std::string>(); });
  newest.resize(std::min(newest.size(), kSnapshotsShown));
  std::string facts;
  for (const Json& entry : newest) facts += fact(escaped(entry["name"]), escaped(entry["created"]));
  if (snapshots.size() > newest.size()) {
    facts += fact("Older", std::to_string(snapshots.size() - newest.size()));
  }
  return section("snapshots", "Snapshots",
                 facts.empty() ? "<p>None</p>" : "<dl>" + facts + "</dl>");
}

std::string traffic_section(const Contents& contents) {
  // The script works out the rates from these counts.
  const auto counter = [](const char* id, std::uint64_t bytes) {
    return fmt::format(R"(<span id="{}" data-bytes="{}">{}</span>)", id, bytes, format_size(bytes));
  };
  return section("traffic", "Traffic since the mount",
                 "<dl>" + fact("Read", counter("read", contents.bytes_read)) +
                     fact("Written", counter("written", contents.bytes_written)) + "</dl>");
}

std::string summary_of(const Json& status) {
  std::string text = escaped(status["mount_point"]);
  if (const Json& space = status["space"]; !space.is_null()) {
    text += fmt::format(" holds {}, and has room for {} more.", format_size(space["used"]),
                        format_size(space["available"]));
  }
  return status["writable"] ? text : text + " It takes no writes.";
}

}  // namespace

std::string render(const Contents& contents) {
  const Json& status = contents.status;
  const Verdict verdict = verdict_of(status);
  return fmt::format(
      R"(<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{words} | drexfs</title>
<link rel="icon" href="data:,"><link rel="stylesheet" href="page.css">
<script defer src="page.js"></script><noscript><meta http-equiv="refresh" content="10"></noscript>
</head><body>
<p id="stale" role="alert" hidden>The pool does not answer. What follows is out of date.</p>
<main><header class="{tone}"><h1>{sign}<span>{words}</span></h1><p>{summary}</p></header>
{problems}{disks}<div class="columns">{jobs}{snapshots}{traffic}</div>
<footer>What drexfs knew at {time}. This page wakes no disk.</footer></main>
</body></html>
)",
      fmt::arg("words", verdict.words), fmt::arg("tone", verdict.tone),
      fmt::arg("sign", sign(verdict.tone)), fmt::arg("summary", summary_of(status)),
      fmt::arg("problems", problems_section(status)), fmt::arg("disks", disks_section(status)),
      fmt::arg("jobs", jobs_section(status["background"])),
      fmt::arg("snapshots", snapshots_section(contents.snapshots)),
      fmt::arg("traffic", traffic_section(contents)),
      fmt::arg("time", config::format_time(contents.now)));
}

}  // namespace drex::page
