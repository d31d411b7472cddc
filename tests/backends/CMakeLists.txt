# Real servers on loopback, for these tests and for those of whole mounts.
set(servers ${PROJECT_SOURCE_DIR}/tests/servers)
add_library(drex_test_servers STATIC
  ${servers}/delay_proxy.cpp
  ${servers}/mount.cpp
  ${servers}/port.cpp
  ${servers}/process.cpp
  ${servers}/s3_server.cpp
  ${servers}/scratch.cpp
  ${servers}/server.cpp
  ${servers}/ssh_server.cpp)
target_compile_definitions(drex_test_servers PRIVATE DREX_CEPH_CLUSTER="${servers}/ceph-cluster")
target_compile_options(drex_test_servers PRIVATE -O1)
target_link_libraries(drex_test_servers PUBLIC drex_backends fmt::fmt Threads::Threads)
set_target_properties(drex_test_servers PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)

foreach(program delay_proxy with_servers)
  add_executable(${program} ${servers}/${program}_main.cpp)
  target_link_libraries(${program} PRIVATE drex_test_servers)
  set_target_properties(${program} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)
endforeach()

drex_test(backends_test
  SOURCES contract_test.cpp directory_test.cpp link_test.cpp location_test.cpp s3_answers_test.cpp
          s3_request_test.cpp s3_test.cpp sftp_test.cpp
  LIBRARIES drex_test_servers)

drex_bench(backend_bench drex_test_servers)
