#pragma once

#include <filesystem>
#include <map>
#include <string>

#include "tests/fs/simulation/dice.hpp"

namespace drex::simulation {

/// A temporary state_dir, in memory where possible, that can be put back to an earlier moment.
class StateFolder {
 public:
  /// The content of each file.
  using Image = std::map<std::string, std::string>;

  StateFolder();
  ~StateFolder();
  StateFolder(const StateFolder&) = delete;
  StateFolder& operator=(const StateFolder&) = delete;

  [[nodiscard]] const std::filesystem::path& path() const { return path_; }

  /// What `kill -9` would leave now.
  [[nodiscard]] Image image() const;
  /// What a power cut might: the write-ahead log ends anywhere after its last sync.
  [[nodiscard]] Image image_after_power_cut(Dice& dice) const;
  void restore(const Image& image);

 private:
  std::filesystem::path path_;
};

}  // namespace drex::simulation
