#pragma once

#include <string>
#include <system_error>
#include <utility>

#include <unistd.h>

#include "decoders/base/text.h"

namespace fieldtap::base {

// Owns a file descriptor.
class Descriptor {
 public:
  explicit Descriptor(int descriptor = -1) : descriptor_(descriptor) {}
  Descriptor(Descriptor&& other) noexcept : descriptor_(other.release()) {}
  Descriptor& operator=(Descriptor&& other) noexcept {
    std::swap(descriptor_, other.descriptor_);
    return *this;
  }
  ~Descriptor() {
    if (descriptor_ >= 0) ::close(descriptor_);
  }

  explicit operator bool() const { return descriptor_ >= 0; }
  int get() const { return descriptor_; }
  int release() { return std::exchange(descriptor_, -1); }

 private:
  int descriptor_;
};

// To stand inside a sentence: "no such file or directory".
inline std::string describe_errno(int error) {
  return to_lower(std::generic_category().message(error));
}

}  // namespace fieldtap::base
