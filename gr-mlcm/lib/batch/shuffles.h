// The indices with which a byte shuffle picks from a table of eight LLRs.
#pragma once

#include "mlcm/types.h"

namespace mlcm {

constexpr Llr bytes_of_entry(std::size_t entry) { return 0x0100 + 0x0202 * entry; }

/// This picks 0.
constexpr Llr kNoEntry = static_cast<Llr>(0x8080);

}  // namespace mlcm
