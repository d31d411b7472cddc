add_library(drex_backends STATIC
  backend.cpp
  error.cpp
  location.cpp
  names.cpp
  open.cpp
  directory/claim.cpp
  directory/directory_backend.cpp
  directory/flush.cpp
  directory/vectored_io.cpp)
target_link_libraries(drex_backends PRIVATE fmt::fmt Threads::Threads)
