pkg_check_modules(SQLITE REQUIRED IMPORTED_TARGET sqlite3)

add_library(drex_meta STATIC
  changes.cpp chores.cpp content.cpp copies.cpp database.cpp nodes.cpp packing.cpp pieces.cpp
  profiles.cpp schema.cpp settings.cpp sqlite.cpp tree.cpp)
target_compile_definitions(drex_meta PRIVATE SQLITE_ENABLE_PREUPDATE_HOOK)
target_link_libraries(drex_meta PRIVATE PkgConfig::SQLITE fmt::fmt)
