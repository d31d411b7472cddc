find_package(nlohmann_json REQUIRED)

add_library(drex_sim STATIC
  chart.cpp
  csv_reader.cpp
  decision_log.cpp
  failures.cpp
  json.cpp
  parse.cpp
  report.cpp
  scheduler_run.cpp
  simulate.cpp
  table.cpp
  traffic_meter.cpp
  wording.cpp
  workloads.cpp)
target_link_libraries(drex_sim PUBLIC drex_sched PRIVATE fmt::fmt nlohmann_json::nlohmann_json)
