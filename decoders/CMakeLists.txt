fieldtap_library(decoders LINKS Boost::headers fmt::fmt)
