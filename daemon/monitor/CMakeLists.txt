find_package(SQLite3 REQUIRED)
pkg_check_modules(zstd REQUIRED IMPORTED_TARGET libzstd)

fieldtap_library(monitor LINKS fieldtap_capture fieldtap_report SQLite::SQLite3 PkgConfig::zstd)
