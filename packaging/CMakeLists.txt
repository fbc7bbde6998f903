include(GNUInstallDirs)
set(share ${CMAKE_INSTALL_DATADIR}/fieldtap)
set(root ${PROJECT_SOURCE_DIR})

install(TARGETS fieldtap)
install(FILES system/fieldtap.service system/fieldtap-fleet.service
  DESTINATION lib/systemd/system)
install(FILES system/sysusers.conf DESTINATION lib/sysusers.d RENAME fieldtap.conf)
install(FILES system/fieldtap.toml system/fleet.env system/70-fieldtap.rules ${root}/docs/client.py
  DESTINATION ${share}/examples)
install(FILES prometheus/alerts.yml prometheus/dashboard.json DESTINATION ${share}/prometheus)
install(DIRECTORY ${root}/proto/fieldtap DESTINATION ${share}/proto)
install(DIRECTORY ${root}/captures DESTINATION ${share} PATTERN expected.json EXCLUDE)
install(FILES ${root}/README.md TYPE DOC)
install(FILES ${root}/LICENSE TYPE DOC RENAME copyright)
install(DIRECTORY ${root}/docs TYPE DOC PATTERN __pycache__ EXCLUDE)

# Where Debian's Wireshark looks, when the prefix is /usr.
cmake_path(APPEND wireshark lib ${CMAKE_LIBRARY_ARCHITECTURE} wireshark)
install(DIRECTORY wireshark/ DESTINATION ${wireshark}/plugins/fieldtap FILES_MATCHING PATTERN *.lua)
file(RELATIVE_PATH program /${wireshark}/extcap /${CMAKE_INSTALL_BINDIR}/fieldtap)
set(made ${CMAKE_CURRENT_BINARY_DIR}/made)
file(MAKE_DIRECTORY ${made}/extcap)
file(CREATE_LINK ${program} ${made}/extcap/fieldtap SYMBOLIC)
install(DIRECTORY ${made}/extcap DESTINATION ${wireshark})

# The program writes these from its own options, so they cannot fall behind it.
foreach(format man bash)
  install(CODE "execute_process(COMMAND ${CMAKE_CROSSCOMPILING_EMULATOR} \"$<TARGET_FILE:fieldtap>\"
    manual ${format} OUTPUT_FILE \"${made}/${format}\" COMMAND_ERROR_IS_FATAL ANY)")
endforeach()
install(FILES ${made}/man DESTINATION ${CMAKE_INSTALL_MANDIR}/man1 RENAME fieldtap.1)
install(FILES ${made}/bash DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions RENAME fieldtap)

set(CPACK_GENERATOR DEB)
set(CPACK_STRIP_FILES ON)
set(CPACK_PACKAGE_CONTACT "The fieldtap authors")
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "passive analyzer and capture daemon for PROFIBUS and MVB")
set(CPACK_PACKAGE_DESCRIPTION
  "Measures token rotation and message delays, and compares them with queueing models.")
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION net)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_DEPENDS passwd)
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS "sigrok-cli, sigrok-firmware-fx2lafw")
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "wireshark | tshark, prometheus, nats-server")
set(CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA ${CMAKE_CURRENT_SOURCE_DIR}/debian/postinst
  ${CMAKE_CURRENT_SOURCE_DIR}/debian/prerm ${CMAKE_CURRENT_SOURCE_DIR}/debian/postrm)
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)
include(CPack)
