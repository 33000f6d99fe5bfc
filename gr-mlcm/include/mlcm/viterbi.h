#pragma once

#include <array>

#include "mlcm/trellis.h"

namespace mlcm {

/// A label's log-likelihood is the sum of two rows, such as one for each axis of its point.
struct LabelRows {
  std::size_t rows;  ///< of each step
  std::vector<std::array<std::uint16_t, 2>> by_label;
};

/// What the branches of each step are worth.
struct BranchMetrics {
  const Llr* values;

  /// Null: the values are an LLR for each output. Otherwise a label's sum is at most 0, and at
  /// least minus viterbi_label_limit().
  const LabelRows* labels = nullptr;
};

/// Path metrics differ by at most memory steps of branch metrics, or twice that while the start
/// state's head start lasts, and a step adds one more. With branches so close, they fit 16 bits.
inline Llr viterbi_label_limit(const Trellis& trellis) {
  return static_cast<Llr>(32766 / (2 * trellis.memory() + 1));
}

/// Finds the best path. `path` gets the bit that enters the register at each step, and `survivors`
/// is scratch memory. Unless null, `totals` gets each lane's best metric into state 0.
void viterbi(const Trellis& trellis, BranchMetrics branches, std::size_t steps,
             const PathEnds& ends, Batch batch, Buffer<std::uint16_t>& survivors, BitSlice* path,
             float* totals = nullptr);

}  // namespace mlcm
