#pragma once

#include <cstdint>
#include <stdexcept>
#include <string>

namespace fieldtap::monitor::inline history {

inline constexpr std::uint32_t kMaxEventsPerAnswer = 1000;

// A request that cannot be answered. A UserError from a backend counts as kInvalid.
class ApiError : public std::runtime_error {
 public:
  enum class Code : std::uint8_t {
    kInvalid,
    kUnauthenticated,
    kNotFound,
    kOverLimit,
    kUnavailable,
    kUnsupported,
    kInternal,
  };

  ApiError(Code code, const std::string& text) : std::runtime_error(text), code_(code) {}
  Code code() const { return code_; }

 private:
  Code code_;
};

}  // namespace fieldtap::monitor::inline history
