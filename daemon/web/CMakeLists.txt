find_program(ESBUILD esbuild REQUIRED)
find_file(CHART_JS chart.min.js PATHS /usr/share/javascript/chart.js REQUIRED)
find_file(CHART_JS_LICENCE copyright PATHS /usr/share/doc/libjs-chart.js NO_DEFAULT_PATH)

set(page ${CMAKE_CURRENT_SOURCE_DIR}/page)
set(out ${CMAKE_CURRENT_BINARY_DIR}/generated)
file(GLOB_RECURSE page_sources CONFIGURE_DEPENDS ${page}/*)
add_custom_command(OUTPUT ${out}/page_files.inc
  COMMAND ${ESBUILD} ${page}/main.js ${page}/main.css --bundle --minify --target=es2022
    --log-level=warning --outdir=${out}
  COMMAND ${CMAKE_COMMAND} -DPAGE=${page} -DOUT=${out} -DCHART_JS=${CHART_JS}
    -DCHART_JS_LICENCE=${CHART_JS_LICENCE} -P ${CMAKE_CURRENT_SOURCE_DIR}/embed.cmake
  DEPENDS ${page_sources} ${CHART_JS} embed.cmake
  COMMENT "Bundling the page"
  VERBATIM)
add_custom_target(fieldtap_page_files DEPENDS ${out}/page_files.inc)
add_dependencies(fieldtap_generated fieldtap_page_files)

fieldtap_library(web LINKS fieldtap_report)
target_include_directories(fieldtap_web SYSTEM PRIVATE ${out})
target_compile_definitions(fieldtap_web PRIVATE FIELDTAP_VERSION="${PROJECT_VERSION}")
add_dependencies(fieldtap_web fieldtap_page_files)
