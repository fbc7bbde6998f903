cmake_minimum_required(VERSION 3.25)
project(fieldtap VERSION 0.1.0 LANGUAGES C CXX)

option(FIELDTAP_TESTS "Build the tests and benchmarks" OFF)
option(FIELDTAP_WERROR "Treat compiler warnings as errors" OFF)
option(FIELDTAP_SANITIZE "Build with AddressSanitizer and UndefinedBehaviorSanitizer" OFF)
option(FIELDTAP_WHOLE_FOLDERS "Compile each folder with its subfolders as one unit" OFF)
option(FIELDTAP_FUZZ "Build the libFuzzer program, with Clang and both sanitizers" OFF)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_FLAGS_RELEASE "-O2 -DNDEBUG")
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})

# Elsewhere GCC fuses a multiplication with an addition, and a seed would give other traffic.
if(NOT CMAKE_SYSTEM_PROCESSOR STREQUAL x86_64)
  add_compile_options(-ffp-contract=off)
endif()

if(FIELDTAP_SANITIZE)
  add_compile_options(-fsanitize=address,undefined -fno-sanitize-recover=all -D_GLIBCXX_ASSERTIONS)
  add_link_options(-fsanitize=address,undefined)
endif()

if(FIELDTAP_FUZZ)
  # Clang warns of a function that libstdc++ 12 itself calls in stable_sort.
  add_compile_options(-fsanitize=address,undefined -g1 -D_GLIBCXX_ASSERTIONS
    -Wno-deprecated-declarations)
  add_link_options(-fsanitize=address,undefined)
endif()

find_package(PkgConfig REQUIRED)
find_package(Threads REQUIRED)
find_package(Boost 1.74 CONFIG REQUIRED)
find_package(fmt CONFIG REQUIRED)
find_package(spdlog CONFIG REQUIRED)
find_package(Protobuf REQUIRED)
find_package(gRPC CONFIG REQUIRED)

# Gives `target` every .cpp file under `directory`. Each subfolder compiles as one unit, because
# headers cost more than our code does; the SOLO files compile alone. With ONE_UNIT, for a folder
# whose subfolders are small, they all compile together.
function(fieldtap_sources target directory)
  cmake_parse_arguments(ARG "ONE_UNIT" "" "SOLO" ${ARGN})
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS RELATIVE ${directory} ${directory}/*.cpp)
  foreach(source IN LISTS sources)
    target_sources(${target} PRIVATE ${directory}/${source})
    if(NOT source IN_LIST ARG_SOLO)
      set(folder "")
      if(NOT ARG_ONE_UNIT AND NOT FIELDTAP_WHOLE_FOLDERS)
        cmake_path(GET source PARENT_PATH folder)
      endif()
      string(MAKE_C_IDENTIFIER "all/${folder}" group)
      set_source_files_properties(${directory}/${source} PROPERTIES UNITY_GROUP ${group})
    endif()
  endforeach()
  set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
  target_include_directories(${target} PUBLIC ${PROJECT_SOURCE_DIR})
  target_compile_options(${target} PRIVATE
    -Wall -Wextra -Wpedantic -Wconversion -Wno-sign-conversion -Wno-missing-field-initializers
    # A unity build makes every .cpp file look like a header to this warning.
    $<$<CXX_COMPILER_ID:GNU>:-Wno-subobject-linkage>
    $<$<BOOL:${FIELDTAP_WERROR}>:-Werror>)
endfunction()

# The current folder as the library fieldtap_<name>. It may use only what it LINKS.
function(fieldtap_library name)
  cmake_parse_arguments(ARG "" "" "LINKS;SOLO" ${ARGN})
  add_library(fieldtap_${name} STATIC)
  fieldtap_sources(fieldtap_${name} ${CMAKE_CURRENT_SOURCE_DIR} ${ARG_UNPARSED_ARGUMENTS}
    SOLO ${ARG_SOLO})
  target_link_libraries(fieldtap_${name} PUBLIC ${ARG_LINKS})
endfunction()

# Boost 1.74 forgets this header in its Asio coroutine support.
add_library(fieldtap_asio INTERFACE)
target_link_libraries(fieldtap_asio INTERFACE Boost::headers Threads::Threads)
target_compile_options(fieldtap_asio INTERFACE "SHELL:-include utility")

# In dependency order: a folder includes only those before it.
set(FIELDTAP_FOLDERS
  proto decoders daemon/base daemon/models daemon/capture daemon/measure daemon/simulate
  daemon/compare daemon/diagnose daemon/report daemon/monitor daemon/fleet daemon/web daemon/api daemon/cli)
foreach(folder IN LISTS FIELDTAP_FOLDERS)
  add_subdirectory(${folder})
endforeach()

add_subdirectory(packaging)

if(FIELDTAP_TESTS)
  enable_testing()
  add_subdirectory(tests)
elseif(FIELDTAP_FUZZ)
  add_subdirectory(tests/fuzz)
endif()
