# Debian's CMake package for libnats names a static library that it does not ship.
pkg_check_modules(NATS REQUIRED IMPORTED_TARGET libnats)

fieldtap_library(fleet LINKS fieldtap_monitor PkgConfig::NATS)
