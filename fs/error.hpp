#pragma once

#include <cerrno>
#include <stdexcept>
#include <string>
#include <system_error>

namespace drex {

/// An errno, and a sentence that says what failed and what to do.
/// Everyday answers such as EEXIST need no sentence, and are not logged.
class Error : public std::system_error {
 public:
  explicit Error(int code, const std::string& sentence = {})
      : std::system_error(code, std::generic_category()), sentence_(sentence) {}

  [[nodiscard]] bool routine() const { return *sentence_.what() == '\0'; }
  [[nodiscard]] const char* what() const noexcept override {
    return routine() ? std::system_error::what() : sentence_.what();
  }

 private:
  std::runtime_error sentence_;
};

/// A wrong command line, config or value: EINVAL, and exit code 2.
class BadInput : public Error {
 public:
  explicit BadInput(const std::string& sentence) : Error(EINVAL, sentence) {}
};

[[nodiscard]] inline int errno_of(const std::exception& error) {
  const auto* system = dynamic_cast<const std::system_error*>(&error);
  return system != nullptr ? system->code().value() : EIO;
}

/// Throws for the system call that just failed.
[[noreturn]] inline void throw_errno(const std::string& doing) {
  throw std::system_error(errno, std::generic_category(), doing);
}

}  // namespace drex
