#pragma once

#include "daemon/simulate/generator/generator.h"

namespace fieldtap::simulate::mvb {

GeneratorType generator_type();

}  // namespace fieldtap::simulate::mvb
