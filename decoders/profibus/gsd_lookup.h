#pragma once

#include <string>
#include <vector>

#include "decoders/profibus/dp.h"
#include "decoders/profibus/gsd.h"

namespace fieldtap::profibus {

// One module of a configuration.
struct FittedModule {
  int slot = 0;
  ByteVector configuration;
  // Every module that the bytes could stand for. Empty if the GSD file has none.
  std::vector<std::string> names;
};

// Many modules share their Chk_Cfg bytes, so Set_Prm's user data, where they were heard and fit the
// GSD file, narrow the choice.
std::vector<FittedModule> find_modules(const Gsd& gsd, Bytes configuration, Bytes user_parameters);

// The extended diagnosis in the vendor's words where it has some, and else in ours.
std::string explain_diagnosis(const Gsd& gsd, const Diagnosis& diagnosis, bool dpv1);

}  // namespace fieldtap::profibus
