find_package(ZLIB REQUIRED)
pkg_check_modules(pcap REQUIRED IMPORTED_TARGET libpcap)
pkg_check_modules(zip REQUIRED IMPORTED_TARGET libzip)
pkg_check_modules(hwy REQUIRED IMPORTED_TARGET libhwy)
pkg_check_modules(zstd REQUIRED IMPORTED_TARGET libzstd)

# A unity build would break Highway, which includes edges.cpp into itself, and termios2 in the others.
fieldtap_library(capture LINKS fieldtap_base SOLO logic/edges.cpp live/tty.cpp live/line_guard.cpp)
target_link_libraries(fieldtap_capture PRIVATE
  fieldtap_asio fieldtap_io4edge PkgConfig::pcap PkgConfig::zip PkgConfig::hwy PkgConfig::zstd
  ZLIB::ZLIB)
