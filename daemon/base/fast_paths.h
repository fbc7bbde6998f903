#pragma once

#include <cstdlib>

namespace fieldtap::base {

// Every path that exists only to be quicker than a general one asks this first, so that
// tests/e2e/test_fast_paths.py can hold the two against each other.
inline const bool kFastPaths = std::getenv("FIELDTAP_NO_FAST_PATHS") == nullptr;

}  // namespace fieldtap::base
