find_package(Eigen3 CONFIG REQUIRED)

fieldtap_library(measure LINKS fieldtap_base SOLO stamps/kind_means.cpp)
target_link_libraries(fieldtap_measure PRIVATE Eigen3::Eigen)
# Eigen is a hundred times slower where it is not optimised.
set_source_files_properties(stamps/kind_means.cpp PROPERTIES COMPILE_OPTIONS -O2)
target_compile_options(fieldtap_measure PRIVATE -fno-math-errno)
