find_package(tomlplusplus CONFIG REQUIRED)

fieldtap_library(models LINKS fieldtap_decoders)
target_link_libraries(fieldtap_models PRIVATE tomlplusplus::tomlplusplus)
