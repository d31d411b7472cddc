#include "backends/streams.hpp"

#include <algorithm>

namespace drex::backends {
namespace {

/// Copies as much as both sides allow, and moves both past it.
std::size_t pour(Bytes& from, MutableBytes& to) {
  const std::size_t count = std::min(from.size(), to.size());
  std::copy_n(from.data(), count, to.data());
  from = from.subspan(count);
  to = to.subspan(count);
  return count;
}

}  // namespace

std::size_t Gather::read(MutableBytes into) {
  started_ = true;
  std::size_t count = 0;
  while (!into.empty() && !ended_) {
    if (!run_.empty()) {
      count += pour(run_, into);
    } else if (!runs_.empty()) {
      run_ = runs_.front();
      runs_ = runs_.subspan(1);
    } else {
      runs_ = source_.next();
      ended_ = runs_.empty();
    }
  }
  return count;
}

void Gather::restart() {
  if (started_) source_.rewind();
  runs_ = {};
  run_ = {};
  started_ = ended_ = false;
}

Scatter::Scatter(std::span<const MutableBytes> buffers) : buffers_(buffers) {
  for (const MutableBytes& buffer : buffers) capacity_ += buffer.size();
}

void Scatter::write(Bytes bytes) {
  while (!bytes.empty() && filled_ < capacity_) {
    if (buffer_.empty()) buffer_ = buffers_[next_buffer_++];
    filled_ += pour(bytes, buffer_);
  }
}

void Scatter::restart() {
  buffer_ = {};
  next_buffer_ = filled_ = 0;
}

}  // namespace drex::backends
