#pragma once

#include <cstddef>

namespace mlcm {

/// Adds term(i) for each i below `count`. It does so in four parts, since a compiler may not
/// reorder one long sum to run it in a vector.
template <class Term>
float vector_sum(std::size_t count, Term term) {
  float parts[4] = {};
  std::size_t i = 0;
  for (; i + 4 <= count; i += 4) {
    for (std::size_t lane = 0; lane < 4; ++lane) parts[lane] += term(i + lane);
  }
  for (; i < count; ++i) parts[0] += term(i);
  return parts[0] + parts[1] + parts[2] + parts[3];
}

}  // namespace mlcm
