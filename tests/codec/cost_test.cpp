#include "codec/cost.hpp"

#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <set>

namespace drex::codec::testing {
namespace {

TEST(Timings, SpanEnoughLayoutsForARegression) {
  std::set<int> data_shards;
  std::set<int> parity_shards;
  for (const Timing& timing : measure_timings(Engine::kIsal)) {
    data_shards.insert(timing.data_shards);
    parity_shards.insert(timing.shards - timing.data_shards);
    EXPECT_TRUE(std::isfinite(timing.encode_s_per_mb) && timing.encode_s_per_mb > 0);
    EXPECT_TRUE(std::isfinite(timing.decode_s_per_mb) && timing.decode_s_per_mb > 0);
  }
  EXPECT_GE(data_shards.size(), 3U);
  EXPECT_GE(parity_shards.size(), 3U);
}

TEST(Timings, GrowWithParity) {
  const auto timings = measure_timings(Engine::kJerasure);
  const auto at = [&](int k, int n) {
    const auto found = std::ranges::find_if(
        timings, [&](const Timing& each) { return each.data_shards == k && each.shards == n; });
    return timings.at(found - timings.begin());
  };
  EXPECT_GT(at(4, 8).encode_s_per_mb, at(4, 5).encode_s_per_mb);
  EXPECT_GT(at(4, 8).decode_s_per_mb, at(4, 5).decode_s_per_mb);
}

}  // namespace
}  // namespace drex::codec::testing
