fieldtap_library(measure LINKS fieldtap_base)
target_compile_options(fieldtap_measure PRIVATE -fno-math-errno)
