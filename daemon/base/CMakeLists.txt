find_package(tomlplusplus CONFIG REQUIRED)

fieldtap_library(base LINKS
  fieldtap_decoders spdlog::spdlog tomlplusplus::tomlplusplus Threads::Threads)
