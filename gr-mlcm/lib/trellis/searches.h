// The passes that make up a lone frame's decoding. A Search has two methods:
//
//   forward(metrics) takes the metrics through the frame, and keeps the survivors.
//   trace_back(state, path) follows one of those, and returns the state in which it starts.
#pragma once

#include <algorithm>
#include <limits>

#include "trellis/viterbi_plain.h"

namespace mlcm {

/// Returns the best metric into state 0.
template <class Search>
float find_best_path(const Trellis& trellis, const PathEnds& ends, const Search& search,
                     BitSlice* path) {
  PathMetrics metrics(trellis, ends.start);
  search.forward(metrics);
  search.trace_back(ends.end ? *ends.end : metrics.best_state(), path);
  return metrics.total;
}

/// Whatever metrics a pass starts from, what it adds to a state's is at least the metric of the
/// best path from that state to itself. In a second pass the survivors have mostly merged, and one
/// of them then reaches the highest of those bounds. Only the states above it need their own pass.
template <class Search>
void find_tail_biting_path(const Trellis& trellis, const Search& search, BitSlice* path) {
  PathMetrics first(trellis, {});
  search.forward(first);
  PathMetrics second = first;
  search.forward(second);
  std::int64_t bounds[PathMetrics::kMostStates];
  for (std::size_t state = 0; state < trellis.states(); ++state)
    bounds[state] = std::min(first[state], second[state] - first[state]);

  constexpr std::int64_t kNone = std::numeric_limits<std::int64_t>::min();
  const unsigned merged = search.trace_back(second.best_state(), path);
  std::int64_t best = search.trace_back(merged, path) == merged ? bounds[merged] : kNone;
  for (;;) {
    const unsigned state = std::max_element(bounds, bounds + trellis.states()) - bounds;
    if (bounds[state] <= best) return;
    bounds[state] = kNone;
    PathMetrics own(trellis, state);
    search.forward(own);
    if (own[state] <= best) continue;
    best = own[state];
    search.trace_back(state, path);
  }
}

}  // namespace mlcm
