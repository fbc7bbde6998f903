find_package(ZLIB REQUIRED)
pkg_check_modules(pcap REQUIRED IMPORTED_TARGET libpcap)

fieldtap_library(capture LINKS fieldtap_decoders)
target_link_libraries(fieldtap_capture PRIVATE fieldtap_asio PkgConfig::pcap ZLIB::ZLIB)
