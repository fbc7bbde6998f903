find_package(SQLite3 REQUIRED)
find_package(tomlplusplus CONFIG REQUIRED)

fieldtap_library(monitor LINKS
  fieldtap_capture fieldtap_report SQLite::SQLite3 spdlog::spdlog tomlplusplus::tomlplusplus
  Threads::Threads)
