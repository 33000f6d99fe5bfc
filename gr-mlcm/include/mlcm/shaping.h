// Probabilistic amplitude shaping.
#pragma once

#include <vector>

#include "mlcm/scheme.h"

namespace mlcm {

/// Puts a constant-composition matcher in front of a multilevel scheme.
///
/// A frame's first `matched_bits` choose a sequence of amplitudes, in which amplitude i comes
/// counts[i] times. There are 2, 4 or 8 counts. Bit b of amplitude j becomes the information bit
/// places[b * amplitudes + j] of `coded`, and the rest of the frame fills its other bits in order.
SchemePtr shaped_scheme(SchemePtr coded, const std::vector<std::uint32_t>& counts,
                        std::size_t matched_bits, std::vector<std::uint32_t> places);

}  // namespace mlcm
