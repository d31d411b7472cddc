#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "fs/store/marker.hpp"
#include "meta/types.hpp"

// What things are called on a node.

namespace drex::store {

inline constexpr int kShardFolders = 256;

/// The folder beside the marker that holds all else. It is made only when the node joins.
[[nodiscard]] std::string node_folder(const Marker& marker);
[[nodiscard]] std::string shard_folder(const std::string& node_folder, int number);
[[nodiscard]] std::string copies_folder(const std::string& node_folder);

struct ShardName {
  meta::PieceId piece{};
  int shard = 0;

  [[nodiscard]] static std::optional<ShardName> parse(std::string_view name);
  [[nodiscard]] std::string path(const std::string& node_folder) const;
};

/// A part of a snapshot, or a segment of the change log. They sort oldest first.
struct CopyName {
  enum class Kind { kLog, kSnapshot };

  std::int64_t epoch = 0;
  /// The last transaction that it reflects.
  meta::Sequence sequence = 0;
  Kind kind = Kind::kLog;
  /// A segment's first transaction, or a part's number from 0.
  std::int64_t number = 0;

  [[nodiscard]] static std::optional<CopyName> parse(std::string_view name);
  [[nodiscard]] std::string name() const;
  [[nodiscard]] std::string path(const std::string& node_folder) const;
  auto operator<=>(const CopyName&) const = default;
};

}  // namespace drex::store
