#pragma once

#include <algorithm>
#include <map>
#include <string>
#include <vector>

#include "tests/fs/simulation/files.hpp"

namespace drex::simulation {

/// The values that the promises allow something to have.
template <typename Value>
class History {
 public:
  /// More than one from a crash until the outcome has been seen.
  [[nodiscard]] const std::vector<Value>& allowed() const { return allowed_; }
  [[nodiscard]] bool allows(const Value& value) const {
    return std::ranges::find(allowed_, value) != allowed_.end();
  }

  /// The pool has acknowledged this value.
  void commit(const Value& value) {
    since_sync_.push_back(value);
    allowed_ = {value};
  }
  /// A crash came before the answer.
  void perhaps_commit(const Value& value) {
    since_sync_.push_back(value);
    allowed_.push_back(value);
  }
  /// The pool has shown which of the allowed values it has, and must keep to it.
  void seen(const Value& value) { allowed_ = {value}; }
  void synced() { since_sync_ = allowed_; }
  void lose_unsynced() { allowed_ = since_sync_; }

 private:
  std::vector<Value> allowed_{Value()};
  std::vector<Value> since_sync_{Value()};
};

/// What the pool may hold, known only from what was asked of it and what it answered.
struct Model {
  void all_synced() {
    names.synced();
    for (auto& [file, content] : contents) content.synced();
  }
  void lose_unsynced() {
    names.lose_unsynced();
    for (auto& [file, content] : contents) content.lose_unsynced();
  }

  History<Names> names;
  std::map<meta::InodeId, History<std::string>> contents;
};

}  // namespace drex::simulation
