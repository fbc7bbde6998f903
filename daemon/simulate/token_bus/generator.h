#pragma once

#include "daemon/simulate/generator/generator.h"

namespace fieldtap::simulate::token_bus {

GeneratorType generator_type();

}  // namespace fieldtap::simulate::token_bus
