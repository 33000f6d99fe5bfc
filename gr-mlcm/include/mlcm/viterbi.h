#pragma once

#include "mlcm/trellis.h"

namespace mlcm {

/// Finds the path that agrees best with `llrs`: outputs() of them for each of `steps` steps.
/// `path` gets the bit that enters the register at each step. `survivors` is scratch memory.
void viterbi(const Trellis& trellis, const Llr* llrs, std::size_t steps, const PathEnds& ends,
             Batch batch, Buffer<std::uint16_t>& survivors, BitSlice* path);

}  // namespace mlcm
