fieldtap_library(measure LINKS fieldtap_decoders Threads::Threads)
target_compile_options(fieldtap_measure PRIVATE -fno-math-errno)
