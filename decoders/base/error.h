#pragma once

#include <stdexcept>

namespace fieldtap::inline basics {

// Something that the user can put right. The text is one line: the place, the cause, the remedy.
// Damage on a bus is never an error; it is a Frame.
class UserError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

}  // namespace fieldtap::inline basics
