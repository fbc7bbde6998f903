#pragma once

#include "daemon/simulate/generator/generator.h"

namespace fieldtap::simulate::h1 {

GeneratorType generator_type();

}  // namespace fieldtap::simulate::h1
