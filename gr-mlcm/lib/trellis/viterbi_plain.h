// What the two Viterbi kernels and their plain twin must agree on.
#pragma once

#include <algorithm>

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

/// The metric of the best path into each state.
struct PathMetrics {
  static constexpr std::size_t kMostStates = std::size_t{1} << Trellis::kMaxMemory;

  PathMetrics(const Trellis& trellis, std::optional<unsigned> start) : states(trellis.states()) {
    std::fill_n(by_state, states, start ? -viterbi_head_start(trellis) : 0);
    by_state[start.value_or(0)] = 0;
  }

  std::int64_t operator[](std::size_t state) const { return total + by_state[state]; }
  unsigned best_state() const { return std::max_element(by_state, by_state + states) - by_state; }

  std::size_t states;
  std::int64_t total = 0;          ///< which all share
  Llr by_state[kMostStates] = {};  ///< after a pass, that of state 0 is 0
};

/// The plain twin of a lone frame's search. The frame's values lie `stride` apart.
struct PlainSearch {
  void forward(PathMetrics& metrics) const;
  unsigned trace_back(unsigned state, BitSlice* path) const;

  const Trellis& trellis;
  BranchMetrics given;
  std::size_t stride, steps, wrap;
  Buffer<std::uint16_t>& scratch;
  std::size_t frame = 0;  ///< the bit of the path's slices to set; those above it are cleared
};

void viterbi_plain(const Trellis& trellis, BranchMetrics branches, std::size_t steps,
                   const PathEnds& ends, Batch batch, Buffer<std::uint16_t>& survivors,
                   BitSlice* path, float* totals);

}  // namespace mlcm
