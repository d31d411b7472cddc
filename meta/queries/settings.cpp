#include "meta/queries/settings.hpp"

#include <array>

#include "meta/tables.hpp"

namespace drex::meta {
namespace {

std::string key_of(Setting setting) {
  constexpr std::array kKeys = {
      "pool_id",     "state_dir",        "key_check",        "reserved_ids",    "mounted",
      "defaults",    "scheduled_scrub",  "asked_scrub",      "scrubbed_at",     "last_scrub",
      "clock_time",  "clock_held_since", "clock_ahead",      "snapshots_taken", "snapshot_dir",
      "ship_to_all", "landed_since",     "gathered_through", "former_nodes"};
  return kKeys.at(static_cast<std::size_t>(setting));
}

}  // namespace

std::optional<std::int64_t> number_setting(ReadTxn& txn, Setting setting) {
  return txn.query("SELECT number FROM settings WHERE key = ?", key_of(setting))
      .first(column<std::int64_t>);
}

std::optional<std::string> text_setting(ReadTxn& txn, Setting setting) {
  return txn.query("SELECT text FROM settings WHERE key = ?", key_of(setting))
      .first(column<std::string>);
}

void set_setting(WriteTxn& txn, Setting setting, std::int64_t value) {
  txn.put(SettingRow{.key = key_of(setting), .number = value});
}

void set_setting(WriteTxn& txn, Setting setting, std::string_view value) {
  txn.put(SettingRow{.key = key_of(setting), .text = std::string(value)});
}

}  // namespace drex::meta
