set(generated ${CMAKE_CURRENT_BINARY_DIR})
file(GLOB schemas CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} fieldtap/v1/*.proto)

# Everything that must be generated before a source file can be read by a compiler or a linter.
add_custom_target(fieldtap_generated)

add_library(fieldtap_proto STATIC)
foreach(schema IN LISTS schemas)
  string(REGEX REPLACE "\\.proto$" "" stem ${generated}/${schema})
  add_custom_command(
    OUTPUT ${stem}.pb.cc ${stem}.pb.h
    COMMAND protobuf::protoc -I${CMAKE_CURRENT_SOURCE_DIR} --cpp_out=${generated} ${schema}
    DEPENDS ${schema})
  target_sources(fieldtap_proto PRIVATE ${stem}.pb.cc)
  list(APPEND headers ${stem}.pb.h)
endforeach()
target_include_directories(fieldtap_proto SYSTEM PUBLIC ${generated})
target_link_libraries(fieldtap_proto PUBLIC protobuf::libprotobuf)

add_custom_target(fieldtap_proto_headers DEPENDS ${headers})
add_dependencies(fieldtap_proto fieldtap_proto_headers)
add_dependencies(fieldtap_generated fieldtap_proto_headers)
