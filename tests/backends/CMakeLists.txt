drex_test(backends_test
  SOURCES contract_test.cpp directory_test.cpp hardware_test.cpp location_test.cpp
          network_test.cpp page_cache_test.cpp
          s3_answers_test.cpp s3_request_test.cpp s3_test.cpp sftp_test.cpp
          sftp_trust_test.cpp
  LIBRARIES drex_test_servers)

drex_fuzzer(host_key_fuzz drex_backends)
drex_fuzzer(mountinfo_fuzz drex_backends)
drex_bench(backend_bench drex_test_servers)
