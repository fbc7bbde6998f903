find_package(OpenSSL REQUIRED)

fieldtap_library(api SOLO http_server.cpp LINKS
  fieldtap_monitor fieldtap_grpc fieldtap_asio OpenSSL::SSL fieldtap_web)
