find_package(SQLite3 REQUIRED)

fieldtap_library(monitor LINKS fieldtap_capture fieldtap_report SQLite::SQLite3)
