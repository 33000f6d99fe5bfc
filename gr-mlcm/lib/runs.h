// Lists of positions that mostly count up, kept so that their items can be copied in blocks.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "require.h"

namespace mlcm {

/// The list has `length` neighbouring positions from its item `first` on.
struct Run {
  std::size_t first, position, length;
};

inline std::vector<Run> runs_of(const std::vector<std::uint32_t>& positions) {
  std::vector<Run> runs;
  for (std::size_t i = 0; i < positions.size(); ++i) {
    if (i == 0 || positions[i] != positions[i - 1] + 1) runs.push_back({i, positions[i], 0});
    ++runs.back().length;
  }
  return runs;
}

/// The positions below `size` that are not in `taken`, which must have none twice.
inline std::vector<std::uint32_t> other_positions(std::size_t size,
                                                  const std::vector<std::uint32_t>& taken) {
  std::vector<bool> is_taken(size);
  for (const std::size_t position : taken) {
    require(position < size && !is_taken[position], "position ", position,
            " is given twice, or is outside a frame of ", size, " bits");
    is_taken[position] = true;
  }
  std::vector<std::uint32_t> others;
  for (std::size_t position = 0; position < size; ++position) {
    if (!is_taken[position]) others.push_back(position);
  }
  return others;
}

template <class T>
void gather(const std::vector<Run>& runs, const T* frame, T* items) {
  for (const Run& run : runs) std::copy_n(frame + run.position, run.length, items + run.first);
}

template <class T>
void scatter(const std::vector<Run>& runs, const T* items, T* frame) {
  for (const Run& run : runs) std::copy_n(items + run.first, run.length, frame + run.position);
}

}  // namespace mlcm
