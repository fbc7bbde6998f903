fieldtap_library(models ONE_UNIT LINKS fieldtap_base)
