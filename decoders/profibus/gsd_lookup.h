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

// Adds a file, unless it only translates one that is there.
void add_gsd(GsdLibrary& library, Gsd gsd);

struct GsdChoice {
  const Gsd* gsd = nullptr;
  std::string model;  // of each file that fits as well as that one
};
// Of the files for an ident, the one that best makes what the master sent, or else the first.
GsdChoice choose_gsd(const GsdLibrary& library, std::uint16_t ident, Bytes configuration,
                     Bytes user_parameters);

}  // namespace fieldtap::profibus
