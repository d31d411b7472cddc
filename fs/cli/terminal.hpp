#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "fs/control/channel.hpp"
#include "fs/problems/wording.hpp"

// These functions write for people. Colour and progress appear only on a terminal, and NO_COLOR
// turns colour off.

namespace drex::cli {

using control::Json;
using problems::shell_word;

enum class Tone { kPlain, kGood, kWarning, kBad, kHeading };

/// Escapes `text` for a terminal, and colours it according to `tone`.
[[nodiscard]] std::string styled(const std::string& text, Tone tone = Tone::kPlain);
/// Prints styled() text as one line.
void say(const std::string& text, Tone tone = Tone::kPlain);
/// Prints the report in ASCII, with each string escaped as by as_utf8().
void print_json(const Json& report);

/// Chooses the colour for a file's health or a node's state.
[[nodiscard]] Tone tone_of(const std::string& state);
[[nodiscard]] std::string fill_bar(std::uint64_t used, std::uint64_t capacity);
/// Returns words like "0.99999 (5 nines) over 1y" for a report that has a policy's keys.
[[nodiscard]] std::string target_text(const Json& policy);

class Table {
 public:
  struct Cell {
    std::string text;
    Tone tone = Tone::kPlain;
  };

  /// A heading that starts with `>` has its column aligned to the right.
  explicit Table(const std::vector<std::string>& headings);

  void add(std::vector<Cell> row) { rows_.push_back(std::move(row)); }
  void print() const;

 private:
  std::vector<bool> right_;
  std::vector<std::vector<Cell>> rows_;
};

/// This counts bytes on one line of standard error, and wipes the line when it is destroyed.
class ProgressLine {
 public:
  explicit ProgressLine(std::string doing) : doing_(std::move(doing)) {}
  ~ProgressLine();
  ProgressLine(const ProgressLine&) = delete;
  ProgressLine& operator=(const ProgressLine&) = delete;

  void show(std::uint64_t bytes);

 private:
  const std::string doing_;
  const std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
  std::chrono::steady_clock::time_point shown_ = start_;
};

}  // namespace drex::cli
