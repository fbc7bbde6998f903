find_package(CLI11 CONFIG REQUIRED)

add_executable(fieldtap)
fieldtap_sources(fieldtap ${CMAKE_CURRENT_SOURCE_DIR} SOLO main.cpp)
target_compile_definitions(fieldtap PRIVATE FIELDTAP_VERSION="${PROJECT_VERSION}")
target_link_libraries(fieldtap PRIVATE CLI11::CLI11 fieldtap_proto fieldtap_decoders)
foreach(name models capture measure simulate compare report monitor fleet web api)
  target_link_libraries(fieldtap PRIVATE fieldtap_${name})
endforeach()

set(commit_source ${CMAKE_CURRENT_BINARY_DIR}/commit.cpp)
add_custom_target(fieldtap_commit
  COMMAND ${CMAKE_COMMAND} -DSOURCE=${PROJECT_SOURCE_DIR} -DOUT=${commit_source}
    -P ${CMAKE_CURRENT_SOURCE_DIR}/commit.cmake
  BYPRODUCTS ${commit_source}
  COMMENT "Reading the commit")
target_sources(fieldtap PRIVATE ${commit_source})
add_dependencies(fieldtap_generated fieldtap_commit)
