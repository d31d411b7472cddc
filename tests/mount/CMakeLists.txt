# Tests through real mounts. They are one program, run as several tests so that they share the cores.
file(GLOB sources CONFIGURE_DEPENDS *.cpp)
drex_test(mount_test SOURCES ${sources}
          LIBRARIES drex_test_servers drex_config drex_meta nlohmann_json::nlohmann_json
          SUITES Basics BadInput Posix Programs Differential Crash Healing Lifecycle Capacity Remote
                 RemoteLimits Shipping Releases Extract Boot NodeCommands Usage Remount Reload
                 Writes PageCache Syncs Postgres Disks Problems StateDirFaults Checking Trash Users
                 Smart Alerts Page Import ImportAdvice ImportArray KnownDamage SnapshotUse SnapshotCare Compression Deciding Advice GlobAdvice
                 Clones Tiers TierAdvice WrongClock Histories HistoryAdvice Hosts HostFaults WrongCoordinator HostHistory)
target_compile_definitions(mount_test PRIVATE
  DREX_PROGRAM="$<TARGET_FILE:drexfs>" DREX_BUILD="${PROJECT_BINARY_DIR}" DREX_SOURCES="${PROJECT_SOURCE_DIR}")
add_dependencies(mount_test drexfs)

add_test(NAME demo COMMAND ${PROJECT_SOURCE_DIR}/tests/demo.sh $<TARGET_FILE:drexfs>)
add_test(NAME demo_hosts COMMAND ${PROJECT_SOURCE_DIR}/tests/demo-hosts.sh $<TARGET_FILE:drexfs> 2)
