#pragma once

#include "daemon/simulate/generator/generator.h"

namespace fieldtap::simulate::profibus {

GeneratorType generator_type();

}  // namespace fieldtap::simulate::profibus
