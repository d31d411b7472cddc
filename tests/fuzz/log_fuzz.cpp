// Feeds arbitrary bytes to recovery as a snapshot part and as a log segment: bare, and as the row
// changes inside one. What is refused must change nothing.

#include <cstdlib>

#include "meta/copies.hpp"
#include "meta/packing.hpp"
#include "meta/schema.hpp"

namespace drex::meta {
namespace {

template <typename Add>
void try_adding(const Restorer& restorer, Add add) {
  const Sequence before = restorer.sequence();
  try {
    add();
  } catch (const std::runtime_error&) {
    if (restorer.sequence() != before) std::abort();
  }
}

void restore_from(std::string_view bytes) {
  std::string wrapped;
  pack_number(wrapped, kSchemaVersion);
  pack_number(wrapped, 1);
  pack_bytes(wrapped, bytes);

  Restorer restorer(":memory:", 0);
  for (const std::string_view copy : {std::string_view(wrapped), bytes}) {
    try_adding(restorer, [&] { restorer.add_part(copy); });
    try_adding(restorer, [&] { restorer.add_segment(copy); });
  }
}

}  // namespace
}  // namespace drex::meta

extern "C" int LLVMFuzzerTestOneInput(const char* data, std::size_t size) {
  drex::meta::restore_from({data, size});
  return 0;
}
