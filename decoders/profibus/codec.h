#pragma once

#include "decoders/codec.h"
#include "decoders/profibus/dp.h"

namespace fieldtap::profibus {

// A frame's bytes run from its start delimiter to its end delimiter, as in link type 257.
const Codec& codec();

// "Slave_Diag", as a Description has it.
std::string_view service_name(Service service);

}  // namespace fieldtap::profibus
