file(GLOB schemas CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} fieldtap/v1/*.proto)

# Everything that must be generated before a source file can be read by a compiler or a linter.
add_custom_target(fieldtap_generated)

# Adds to `target` the C++ for `schema`, which lies under `root`. `kind` is pb or grpc.pb.
function(fieldtap_generate target root schema kind)
  set(generated ${PROJECT_BINARY_DIR}/proto)
  string(REGEX REPLACE "proto$" ${kind} stem ${generated}/${schema})
  set(output --cpp_out=${generated})
  if(kind STREQUAL grpc.pb)
    set(output --grpc_out=${generated} --plugin=protoc-gen-grpc=$<TARGET_FILE:gRPC::grpc_cpp_plugin>)
  endif()
  add_custom_command(
    OUTPUT ${stem}.cc ${stem}.h
    COMMAND protobuf::protoc -I${root} ${output} ${root}/${schema}
    DEPENDS ${root}/${schema})
  target_sources(${target} PRIVATE ${stem}.cc)
  set(headers ${headers} ${stem}.h PARENT_SCOPE)
endfunction()

add_library(fieldtap_proto STATIC)
foreach(schema IN LISTS schemas)
  fieldtap_generate(fieldtap_proto ${CMAKE_CURRENT_SOURCE_DIR} ${schema} pb)
endforeach()
target_include_directories(fieldtap_proto SYSTEM PUBLIC ${CMAKE_CURRENT_BINARY_DIR})
target_link_libraries(fieldtap_proto PUBLIC protobuf::libprotobuf)

# gRPC has a health service of its own, but reflection knows only the schemas that are linked in.
find_path(GRPC_PROTO_DIR grpc/health/v1/health.proto PATHS /usr/share/grpc-proto REQUIRED)
add_library(fieldtap_grpc STATIC)
fieldtap_generate(fieldtap_grpc ${CMAKE_CURRENT_SOURCE_DIR} fieldtap/v1/service.proto grpc.pb)
fieldtap_generate(fieldtap_grpc ${GRPC_PROTO_DIR} grpc/health/v1/health.proto pb)
target_link_libraries(fieldtap_grpc PUBLIC fieldtap_proto gRPC::grpc++ gRPC::grpc++_reflection)

# A device's protocol. It is no part of the API, so its schema lies beside its reader.
add_library(fieldtap_io4edge STATIC)
fieldtap_generate(fieldtap_io4edge ${PROJECT_SOURCE_DIR} daemon/capture/live/io4edge.proto pb)
target_include_directories(fieldtap_io4edge SYSTEM PUBLIC ${CMAKE_CURRENT_BINARY_DIR})
target_link_libraries(fieldtap_io4edge PUBLIC protobuf::libprotobuf)

add_custom_target(fieldtap_proto_headers DEPENDS ${headers})
add_dependencies(fieldtap_proto fieldtap_proto_headers)
add_dependencies(fieldtap_io4edge fieldtap_proto_headers)
add_dependencies(fieldtap_grpc fieldtap_proto_headers)
add_dependencies(fieldtap_generated fieldtap_proto_headers)
