#include "meta/settings.hpp"

#include <array>

namespace drex::meta {
namespace {

constexpr const char* kSelectSetting = "SELECT value FROM settings WHERE key = ?";
constexpr const char* kPutSetting = "INSERT OR REPLACE INTO settings VALUES(?, ?)";

std::string_view key_of(Setting setting) {
  constexpr std::array kKeys = {"pool_id",         "epoch",       "key_check",
                                "reserved_ids",    "mounted",     "defaults",
                                "scheduled_scrub", "asked_scrub", "scrubbed_at"};
  return kKeys.at(static_cast<std::size_t>(setting));
}

}  // namespace

std::optional<std::int64_t> number_setting(Txn& txn, Setting setting) {
  return txn.query(kSelectSetting, key_of(setting)).first(column<std::int64_t>);
}

std::optional<std::string> text_setting(Txn& txn, Setting setting) {
  return txn.query(kSelectSetting, key_of(setting)).first(column<std::string>);
}

void set_setting(Txn& txn, Setting setting, std::int64_t value) {
  txn.change(kPutSetting, key_of(setting), value);
}

void set_setting(Txn& txn, Setting setting, std::string_view value) {
  txn.change(kPutSetting, key_of(setting), value);
}

}  // namespace drex::meta
