# Writes OUT, which defines the commit of the checkout at SOURCE. It runs with every build, and
# leaves the file alone while the commit is the same.
cmake_minimum_required(VERSION 3.25)

if(EXISTS ${SOURCE}/.git)
  execute_process(COMMAND git -C ${SOURCE} describe --always --dirty --abbrev=12 --exclude=*
    OUTPUT_VARIABLE commit OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
endif()
if(NOT commit)
  set(commit unknown)
endif()
file(CONFIGURE OUTPUT ${OUT} CONTENT "extern \"C\" const char* fieldtap_commit() { return \"@commit@\"; }\n")
