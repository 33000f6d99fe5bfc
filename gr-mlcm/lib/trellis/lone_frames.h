// What only a lone frame's kernels offer, since their lanes are states.
#pragma once

#include "mlcm/viterbi.h"

namespace mlcm {

/// Does the work of viterbi() for a batch of one lane.
void viterbi_one_frame(const Trellis& trellis, BranchMetrics branches, std::size_t steps,
                       const PathEnds& ends, Buffer<std::uint16_t>& scratch, BitSlice* path,
                       float* total);

/// Finds the best of the paths that end in the state in which they start.
void viterbi_tail_biting(const Trellis& trellis, const Llr* llrs, std::size_t steps,
                         Buffer<std::uint16_t>& scratch, BitSlice* path);

/// Finds the max-log LLR, in nats, of each bit that enters the register before its tail. The frame
/// starts and ends in state 0, and its labels have at most 64 rows.
void register_llrs(const Trellis& trellis, BranchMetrics branches, std::size_t steps,
                   Buffer<Llr>& scratch, float* nats);

}  // namespace mlcm
