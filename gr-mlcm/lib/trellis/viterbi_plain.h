// What the two Viterbi kernels and their plain twin must agree on.
#pragma once

#include "mlcm/viterbi.h"

namespace mlcm {

inline Llr viterbi_llr_limit(const Trellis& trellis) {
  return viterbi_label_limit(trellis) / trellis.outputs();
}

/// Returns more than a path from another state than the given start can make up.
inline Llr viterbi_head_start(const Trellis& trellis) {
  return static_cast<Llr>(trellis.memory() * viterbi_label_limit(trellis) + 1);
}

/// Each step keeps one bit for each state, 16 to a word: which of its two edges survived.
inline std::size_t survivor_words(const Trellis& trellis) { return (trellis.states() + 15) / 16; }

/// Says whether every output taps both ends of the register, or neither.
inline bool is_symmetric(const Trellis& trellis) {
  return trellis.labels()[1] == trellis.labels()[trellis.states()];
}

/// Does the work of viterbi() for a batch of one lane.
void viterbi_one_frame(const Trellis& trellis, BranchMetrics branches, std::size_t steps,
                       const PathEnds& ends, Buffer<std::uint16_t>& scratch, BitSlice* path,
                       float* total);

void viterbi_plain(const Trellis& trellis, BranchMetrics branches, std::size_t steps,
                   const PathEnds& ends, Batch batch, Buffer<std::uint16_t>& survivors,
                   BitSlice* path, float* totals);

}  // namespace mlcm
