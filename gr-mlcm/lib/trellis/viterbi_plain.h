// The plain twin of the Viterbi kernel, and what the two must agree on.
#pragma once

#include "mlcm/viterbi.h"

namespace mlcm {

/// Path metrics differ by at most memory steps of branch metrics, or twice that while the start
/// state's head start lasts, and a step adds one more. With LLRs limited to this, they fit 16 bits.
inline Llr viterbi_llr_limit(const Trellis& trellis) {
  return static_cast<Llr>(32766 / ((2 * trellis.memory() + 1) * trellis.outputs()));
}

/// More than a path from another state than the given start can make up.
inline Llr viterbi_head_start(const Trellis& trellis) {
  return static_cast<Llr>(trellis.memory() * trellis.outputs() * viterbi_llr_limit(trellis) + 1);
}

/// Each step keeps one bit for each state, 16 to a word: which of its two edges survived.
inline std::size_t survivor_words(const Trellis& trellis) { return (trellis.states() + 15) / 16; }

void viterbi_plain(const Trellis& trellis, const Llr* llrs, std::size_t steps, const PathEnds& ends,
                   Batch batch, Buffer<std::uint16_t>& survivors, BitSlice* path);

}  // namespace mlcm
