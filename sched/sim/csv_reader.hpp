#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace drex::sched::sim {

/// A column to look for. Letter case, blanks and punctuation in the header do not matter, and the
/// unit may follow the name.
struct CsvColumn {
  std::string_view name;
  std::string_view unit;
  bool required = true;
};

/// Reads a table as people and spreadsheets write it: commas, semicolons or tabs; any line ending;
/// quotes; decimal commas; titles above the header, and empty rows anywhere.
/// Errors are std::invalid_argument, and name the line.
class CsvReader {
 public:
  /// `text` must outlive the reader. Throws if no row has all the required columns.
  CsvReader(std::string_view text, std::string_view label, std::vector<CsvColumn> columns);

  /// Moves to the next row that is not empty, or returns false.
  bool next_row();

  // A `column` below is the name of one given to the constructor.

  [[nodiscard]] bool has(std::string_view column) const;
  [[nodiscard]] const std::string& text(std::string_view column) const;

  /// A finite number, at least 0.
  [[nodiscard]] double number(std::string_view column) const;

  [[noreturn]] void fail(std::string_view problem) const;

 private:
  [[nodiscard]] std::size_t index_of(std::string_view column) const;
  bool find_header(char delimiter);
  bool read_row();
  std::string read_cell();

  std::string_view text_;
  std::string label_;
  std::vector<CsvColumn> columns_;
  /// For each of columns_, its position in a row.
  std::vector<std::optional<std::size_t>> positions_;
  std::size_t header_width_ = 0;
  char delimiter_ = ',';

  std::string_view rest_;
  std::size_t next_line_ = 1;
  std::size_t row_line_ = 0;
  std::vector<std::string> cells_;
  bool quote_left_open_ = false;
};

}  // namespace drex::sched::sim
