#pragma once

namespace drex::codec {

/// Whose vector code does the field arithmetic. Both give the same bytes.
enum class Engine { kJerasure, kIsal };

}  // namespace drex::codec
