#pragma once

#include <fmt/core.h>

#include <string>

namespace drex::log {

enum class Level { kInfo, kWarning, kError, kOff };

/// Control characters in `line` are escaped, so that a file name cannot forge a line.
void write(Level level, const std::string& line);

/// Lines of at least this level go to standard error. At the start that is kWarning.
void to_terminal(Level level);
/// Lines also go to this file, which is rotated.
void to_file(const std::string& path);

template <typename... Args>
void info(fmt::format_string<Args...> format, Args&&... args) {
  write(Level::kInfo, fmt::format(format, std::forward<Args>(args)...));
}

template <typename... Args>
void warn(fmt::format_string<Args...> format, Args&&... args) {
  write(Level::kWarning, fmt::format(format, std::forward<Args>(args)...));
}

template <typename... Args>
void error(fmt::format_string<Args...> format, Args&&... args) {
  write(Level::kError, fmt::format(format, std::forward<Args>(args)...));
}

}  // namespace drex::log
