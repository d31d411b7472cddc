#include "fs/store/names.hpp"

#include <fmt/core.h>

#include <charconv>

#include "fs/config/text.hpp"

namespace drex::store {
namespace {

/// Takes a number and the separator after it off the front of `text`. Callers check the whole name
/// by writing it again.
std::int64_t take_name_number(std::string_view& text, int base) {
  std::int64_t number = 0;
  const char* end = std::from_chars(text.begin(), text.end(), number, base).ptr;
  text.remove_prefix(std::min(text.size(), static_cast<std::size_t>(end - text.begin()) + 1));
  return std::max<std::int64_t>(number, 0);
}

std::string shard_file(const ShardName& name) {
  return fmt::format("{:016x}.{}", static_cast<std::int64_t>(name.piece), name.shard);
}

}  // namespace

std::string node_folder(const Marker& marker) {
  return fmt::format("{}-{}", config::to_hex(std::span(marker.pool).first(8)),
                     static_cast<std::int64_t>(marker.node));
}

std::string shard_folder(const std::string& node_folder, int number) {
  return fmt::format("{}/{:02x}", node_folder, number);
}

std::string copies_folder(const std::string& node_folder) {
  return node_folder + "/meta";
}

std::optional<ShardName> ShardName::parse(std::string_view name) {
  std::string_view rest = name;
  const ShardName parsed{meta::PieceId{take_name_number(rest, 16)},
                         static_cast<int>(take_name_number(rest, 10) % 256)};
  if (shard_file(parsed) != name) return std::nullopt;
  return parsed;
}

std::string ShardName::path(const std::string& node_folder) const {
  // Pieces written one after another share a folder, so that a sync has few folders to flush.
  const auto id = static_cast<std::uint64_t>(piece);
  const auto number = static_cast<int>(((id >> 24) + (id >> 10)) % kShardFolders);
  return shard_folder(node_folder, number) + "/" + shard_file(*this);
}

std::optional<CopyName> CopyName::parse(std::string_view name) {
  std::string_view rest = name;
  CopyName parsed{take_name_number(rest, 10), take_name_number(rest, 10)};
  parsed.number = take_name_number(rest, 10);
  parsed.kind = rest == "log" ? Kind::kLog : Kind::kSnapshot;
  if (parsed.name() != name) return std::nullopt;
  return parsed;
}

std::string CopyName::name() const {
  return fmt::format("{}-{:012}-{}.{}", epoch, sequence, number,
                     kind == Kind::kLog ? "log" : "snapshot");
}

std::string CopyName::path(const std::string& node_folder) const {
  return copies_folder(node_folder) + "/" + name();
}

}  // namespace drex::store
