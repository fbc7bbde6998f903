find_package(GTest CONFIG REQUIRED)
find_package(rapidcheck CONFIG REQUIRED)

add_library(test_support STATIC)
fieldtap_sources(test_support ${CMAKE_CURRENT_SOURCE_DIR}/support)
target_link_libraries(test_support PUBLIC fieldtap_decoders GTest::gmock rapidcheck rapidcheck_gtest)
target_compile_definitions(test_support PRIVATE FIELDTAP_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
# Optimising the tests themselves would double the build time and gain nothing.
target_compile_options(test_support PUBLIC -O0)

# tests/<folder> becomes <name>_test. It links that folder's library and what is listed here, so a
# folder that reaches above itself fails to link.
set(measure_test_links fieldtap_capture)
set(simulate_test_links fieldtap_measure)
set(compare_test_links fieldtap_simulate)
set(report_test_links fieldtap_simulate)
add_custom_target(unit_tests)
foreach(folder IN LISTS FIELDTAP_FOLDERS)
  cmake_path(GET folder FILENAME name)
  file(GLOB_RECURSE present CONFIGURE_DEPENDS ${CMAKE_CURRENT_SOURCE_DIR}/${folder}/*.cpp)
  if(present)
    add_executable(${name}_test)
    fieldtap_sources(${name}_test ${CMAKE_CURRENT_SOURCE_DIR}/${folder})
    target_link_libraries(${name}_test PRIVATE
      fieldtap_${name} ${${name}_test_links} test_support GTest::gmock_main)
    add_dependencies(unit_tests ${name}_test)
    add_test(NAME ${name} COMMAND ${name}_test --gtest_brief=1)
    set_tests_properties(${name} PROPERTIES LABELS unit ENVIRONMENT "RC_PARAMS=seed=1")
  endif()
endforeach()

# The longest start first.
set_tests_properties(compare models PROPERTIES COST 100)

# For `./dev races`. Only the folders that start threads or share state among them are compiled
# again, with ThreadSanitizer. They are linked first, and so stand in for their libraries.
add_executable(threads_test EXCLUDE_FROM_ALL)
fieldtap_sources(threads_test ${CMAKE_CURRENT_SOURCE_DIR}/threads)
target_compile_definitions(threads_test PRIVATE FIELDTAP_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
target_link_libraries(threads_test PRIVATE fieldtap_monitor GTest::gtest_main)
target_compile_options(threads_test PRIVATE -fsanitize=thread -O0 -g1)
target_link_options(threads_test PRIVATE -fsanitize=thread)
foreach(name base capture measure monitor)
  add_library(${name}_races OBJECT EXCLUDE_FROM_ALL)
  fieldtap_sources(${name}_races ${PROJECT_SOURCE_DIR}/daemon/${name})
  # These subfolders work within one thread.
  get_target_property(sources ${name}_races SOURCES)
  list(FILTER sources EXCLUDE REGEX "/daemon/(capture/[^/]+|measure/stamps)/[^/]+$")
  set_target_properties(${name}_races PROPERTIES SOURCES "${sources}" EXPORT_COMPILE_COMMANDS OFF)
  target_compile_options(${name}_races PRIVATE -fsanitize=thread -O0 -g1)
  target_link_libraries(${name}_races PRIVATE fieldtap_${name})
  target_link_libraries(threads_test PRIVATE ${name}_races)
endforeach()

add_subdirectory(fuzz)

# Debian's own interpreter: it is the one that sees python3-grpcio.
file(GLOB end_to_end CONFIGURE_DEPENDS ${CMAKE_CURRENT_SOURCE_DIR}/e2e/test_*.py)
foreach(script IN LISTS end_to_end)
  cmake_path(GET script STEM name)
  add_test(NAME e2e_${name} COMMAND /usr/bin/python3 -m pytest -q -rs -p no:cacheprovider ${script})
  set_tests_properties(e2e_${name} PROPERTIES
    LABELS e2e TIMEOUT 900 ENVIRONMENT "FIELDTAP=$<TARGET_FILE:fieldtap>")
endforeach()

add_subdirectory(benchmarks)
