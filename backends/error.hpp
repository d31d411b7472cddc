#pragma once

#include <stdexcept>
#include <string>
#include <string_view>
#include <system_error>

namespace drex::backends {

/// A std::system_error whose what() is exactly the sentence given.
class Error : public std::system_error {
 public:
  Error(int number, const std::string& sentence)
      : std::system_error(number, std::generic_category()), sentence_(sentence) {}

  [[nodiscard]] const char* what() const noexcept override { return sentence_.what(); }
  [[nodiscard]] int number() const noexcept { return code().value(); }

 private:
  std::runtime_error sentence_;  // unlike a string, copies without throwing
};

/// Throws "cannot `verb` `path`: ..." for the system call that has just failed.
[[noreturn]] void throw_errno(std::string_view verb, std::string_view path);

}  // namespace drex::backends
