#pragma once

// A slave's diagnosis and configuration in words: the vendor's where a GSD file has some.

#include <map>
#include <string>

#include "decoders/profibus/dp.h"
#include "decoders/profibus/gsd.h"

namespace fieldtap::profibus {

// What is known of a slave beyond the frame at hand. Any of it may be missing.
struct SlaveFacts {
  bool dpv1 = false;
  Bytes configuration;  // of Chk_Cfg
  Bytes user_parameters;
  const Gsd* gsd = nullptr;
};

struct DiagnosisWords {
  std::string blocks;  // all of the extended diagnosis
  std::string fault;   // what the slave flags as one
  std::string status;  // what else is amiss, by its own account
  // The same for each module, by its place in the configuration.
  std::map<std::size_t, std::string> modules;
};
DiagnosisWords in_words(const Diagnosis& diagnosis, const SlaveFacts& slave);

// "pull alarm".
std::string alarm_name(int type);

// How the modules that are `fitted`, from Get_Cfg, differ from those of Chk_Cfg. Empty if they do
// not, or if either is unknown.
std::string configuration_difference(Bytes fitted, const SlaveFacts& slave);

}  // namespace fieldtap::profibus
