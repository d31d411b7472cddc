drex_test(simulation_test
  SOURCES checks.cpp disk.cpp faults.cpp files.cpp jobs.cpp machine.cpp simulation.cpp
          state_folder.cpp workload.cpp clock_test.cpp recovery_test.cpp simulation_test.cpp
  LIBRARIES drex_upkeep)
# Lets state_folder.cpp see how much of the database a power cut must keep.
target_link_options(simulation_test PRIVATE LINKER:--wrap=fdatasync)
