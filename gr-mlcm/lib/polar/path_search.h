// Successive cancellation over all levels of a polar frame, with one path or with a list.
#pragma once

#include "polar/polar_frame.h"

namespace mlcm {

/// The LLR of a bit that is known to be 0. Sums of LLRs saturate at this magnitude.
constexpr Llr kKnownZero = -32767;

/// The LLR of each level's bit in each place, for every value of the levels' bits below it.
struct LevelLlrs {
  const Llr* rows;
  std::size_t stride;

  static std::size_t row_of(std::size_t level, std::size_t lower_bits) {
    return (std::size_t{1} << level) - 1 + lower_bits;
  }
};

/// Holds the paths of a search, each in a lane: the value of path p in row i is at [i * lanes + p].
struct Paths {
  static constexpr std::size_t kMost = 256;

  /// A lane with this metric holds no path. Shifted left by 8 bits, it still fits 31.
  static constexpr std::int32_t kNoPath = (1 << 23) - 1;

  std::size_t lanes = 0;

  /// A path's metric is the sum of the magnitudes of the LLRs that it has decided against.
  std::int32_t metrics[kMost];

  Buffer<Llr> labels;  ///< a row for each position that is sent
  Buffer<Llr> spare_labels, llrs, bits, parents;
};

/// Finds up to `count` likely sequences of labels, by Tal and Vardy's list decoding with min-sum
/// updates. Each path demaps a level with its own words of the levels below.
void search_paths(const PolarFrame& frame, LevelLlrs llrs, std::size_t count, Paths& paths);

/// Writes one label bit of `rows` labels as slices, for up to 32 paths from `first_lane` on.
void slice_labels(const Paths& paths, std::size_t rows, std::size_t level, std::size_t first_lane,
                  BitSlice* slices);

}  // namespace mlcm
