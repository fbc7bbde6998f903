fieldtap_library(compare LINKS fieldtap_measure $<TARGET_NAME_IF_EXISTS:fieldtap_models>)
