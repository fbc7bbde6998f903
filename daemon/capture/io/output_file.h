#pragma once

#include <string>

#include "daemon/base/descriptor.h"
#include "decoders/base/bytes.h"

namespace fieldtap::capture::inline io {

// A file that is created or emptied, and written without buffering. "-" is standard output.
// Every failure is a UserError.
class OutputFile {
 public:
  explicit OutputFile(const std::string& path);

  void write(Bytes bytes);
  // Some file systems report a full disk only here.
  void close();

 private:
  [[noreturn]] void fail(int error) const;

  std::string name_;
  base::Descriptor file_;
};

}  // namespace fieldtap::capture::inline io
