fieldtap_library(models LINKS fieldtap_base)
