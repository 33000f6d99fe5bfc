// The plain twin of the Viterbi kernel, and what the two must agree on.
#pragma once

#include "mlcm/viterbi.h"

namespace mlcm {

inline Llr viterbi_llr_limit(const Trellis& trellis) {
  return viterbi_label_limit(trellis) / trellis.outputs();
}

/// More than a path from another state than the given start can make up.
inline Llr viterbi_head_start(const Trellis& trellis) {
  return static_cast<Llr>(trellis.memory() * viterbi_label_limit(trellis) + 1);
}

/// Each step keeps one bit for each state, 16 to a word: which of its two edges survived.
inline std::size_t survivor_words(const Trellis& trellis) { return (trellis.states() + 15) / 16; }

void viterbi_plain(const Trellis& trellis, BranchMetrics branches, std::size_t steps,
                   const PathEnds& ends, Batch batch, Buffer<std::uint16_t>& survivors,
                   BitSlice* path, float* totals);

}  // namespace mlcm
