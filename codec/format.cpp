#include "codec/format.hpp"

#include <string>

namespace drex::codec {

NewerFormat::NewerFormat(std::string_view what, int version)
    : std::runtime_error("this " + std::string(what) + " has format version " +
                         std::to_string(version) + ", but this drexfs reads only up to version " +
                         std::to_string(kFormatVersion) + "; upgrade drexfs") {}

}  // namespace drex::codec
