// Seeded permutations. They are part of what goes on the air, so their results must never change.
#pragma once

#include <cstdint>
#include <vector>

namespace mlcm {

/// Returns the positions 0 to size - 1, sorted by the outputs of SplitMix64 from `seed`.
///
/// With a spread it is an S-random interleaver: each place then takes the first position left that
/// is at least `spread` from each of the spread - 1 before it. Where none is, the first earlier
/// place that allows it swaps.
std::vector<std::uint32_t> random_permutation(std::size_t size, std::uint64_t seed,
                                              std::size_t spread = 0);

}  // namespace mlcm
