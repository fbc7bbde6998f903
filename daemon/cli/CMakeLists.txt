find_package(CLI11 CONFIG REQUIRED)

add_executable(fieldtap)
fieldtap_sources(fieldtap ${CMAKE_CURRENT_SOURCE_DIR} SOLO main.cpp)
target_compile_definitions(fieldtap PRIVATE FIELDTAP_VERSION="${PROJECT_VERSION}")
target_link_libraries(fieldtap PRIVATE CLI11::CLI11 fieldtap_proto fieldtap_decoders)
foreach(name models capture measure simulate compare report monitor web api)
  target_link_libraries(fieldtap PRIVATE $<TARGET_NAME_IF_EXISTS:fieldtap_${name}>)
endforeach()
