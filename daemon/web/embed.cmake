# Writes the page's files as C++ constants. Chart.js goes in front of our own script.
cmake_minimum_required(VERSION 3.25)

file(READ ${PAGE}/index.html html)
file(READ ${OUT}/main.css style)
file(READ ${OUT}/main.js own_script)
file(READ ${CHART_JS} library)

# Minifying keeps Chart.js's own notice, but not that of the colour library inside it. Slim images
# have no /usr/share/doc, and then the notices alone name the licence.
set(notice "Includes @kurkle/color, (c) 2022 Jukka Kurkela, released under the MIT License.\n")
if(CHART_JS_LICENCE)
  file(READ ${CHART_JS_LICENCE} licence)
  string(APPEND notice "\n${licence}")
endif()
string(REPLACE "*/" "* /" notice "${notice}")
string(REGEX REPLACE "//# sourceMappingURL=[^\n]*" "" library "${library}")
set(script "/*!\n${notice}*/\n${library}\n${own_script}")

# A self-contained report holds these inside elements, which such text would end.
string(TOLOWER "${script}${style}" inlined)
if(inlined MATCHES "</script|</style|<!--")
  message(FATAL_ERROR "the page's script or style holds ${CMAKE_MATCH_0}")
endif()

set(source "")
foreach(name Html Style Script)
  string(TOLOWER ${name} variable)
  string(APPEND source
    "constexpr std::string_view k${name} = R\"embedded(${${variable}})embedded\"sv;\n")
endforeach()
file(WRITE ${OUT}/page_files.inc "${source}")
