#pragma once

#include <chrono>
#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "backends/open.hpp"
#include "codec/engine.hpp"
#include "meta/types.hpp"

namespace drex::config {

inline constexpr double kAssumedAfr = 0.015;
inline constexpr std::size_t kMaxConfigBytes = 1 << 20;
inline constexpr std::size_t kMaxNodes = 1000;

/// One entry of the `nodes` list.
struct NodeConfig {
  /// Empty unless given.
  std::string name;
  backends::Address address;
  backends::Kind kind = backends::Kind::kDirectory;
  std::optional<std::uint64_t> capacity;
  std::optional<double> afr;
  std::optional<double> write_bytes_per_s;
  std::optional<double> read_bytes_per_s;
  std::string domain;
  int line = 0;
};

/// nodes.yaml. Paths are absolute.
struct Config {
  std::string file;
  std::string state_dir;
  /// As typed, for getxattr.
  std::string scheduler = "drex-sc";
  std::string rt = "0.999";
  std::string lifetime = "1y";
  bool accept_below_target = false;
  codec::Engine codec = codec::Engine::kJerasure;
  int max_shards = 32;
  std::uint64_t memory = 256 << 20;
  std::chrono::milliseconds node_timeout = std::chrono::seconds(10);
  std::chrono::milliseconds repair_after = std::chrono::hours(12);
  std::optional<std::chrono::milliseconds> scrub_every = std::chrono::hours(30 * 24);
  std::optional<std::chrono::milliseconds> trash;
  std::string key_file;
  std::string metrics_host;
  int metrics_port = 0;
  /// Each domain's annual failure rate.
  std::map<std::string, double> domains;
  std::vector<NodeConfig> nodes;
  /// Where to point when the default target is out of reach.
  int target_line = 1;

  [[nodiscard]] meta::Policy default_policy() const;
  /// Throws BadInput that names the file and the line.
  [[noreturn]] void refuse(int line, std::string_view why) const;
};

/// Throws BadInput that names the file, the line and the remedy. Touches no node.
[[nodiscard]] Config load(const std::string& file);
/// The same for text that stands for the file at the absolute path `file`.
[[nodiscard]] Config parse(const std::string& text, const std::string& file);

/// Every key that may stand at the top level, and in a node's entry.
[[nodiscard]] std::vector<std::string_view> pool_keys();
[[nodiscard]] std::vector<std::string_view> node_keys();

}  // namespace drex::config
