find_package(ZLIB REQUIRED)
pkg_check_modules(pcap REQUIRED IMPORTED_TARGET libpcap)
pkg_check_modules(zip REQUIRED IMPORTED_TARGET libzip)
pkg_check_modules(hwy REQUIRED IMPORTED_TARGET libhwy)

# Highway includes edges.cpp into itself, which a unity build would break.
fieldtap_library(capture LINKS fieldtap_decoders SOLO logic/edges.cpp)
target_link_libraries(fieldtap_capture PRIVATE
  fieldtap_asio PkgConfig::pcap PkgConfig::zip PkgConfig::hwy ZLIB::ZLIB)
