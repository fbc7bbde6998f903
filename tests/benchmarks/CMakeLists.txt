find_package(benchmark CONFIG REQUIRED)

# Each <name>_benchmark.cpp is a program of its own, built only when asked for.
add_custom_target(benchmarks)
file(GLOB programs CONFIGURE_DEPENDS ${CMAKE_CURRENT_SOURCE_DIR}/*_benchmark.cpp)
foreach(source IN LISTS programs)
  cmake_path(GET source STEM name)
  add_executable(${name} EXCLUDE_FROM_ALL ${source})
  target_compile_definitions(${name} PRIVATE FIELDTAP_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
  target_link_libraries(${name} PRIVATE fieldtap_simulate fieldtap_compare benchmark::benchmark)
  add_dependencies(benchmarks ${name})
endforeach()
target_link_libraries(history_benchmark PRIVATE fieldtap_monitor)
