#include "trellis/viterbi_plain.h"

#include <algorithm>
#include <array>

#include "trellis/searches.h"

namespace mlcm {

void PlainSearch::forward(PathMetrics& carried) const {
  const std::size_t states = trellis.states(), words = survivor_words(trellis);
  const std::uint8_t* labels = trellis.labels().data();
  const int limit = viterbi_llr_limit(trellis);
  std::array<int, PathMetrics::kMostStates> storage[2];
  int* metrics = storage[0].data();
  int* next = storage[1].data();
  std::copy_n(carried.by_state, states, metrics);
  std::uint16_t* survivors = scratch.fit((steps + 2 * wrap) * words);

  std::array<int, std::size_t{1} << Trellis::kMaxOutputs> branches;
  std::size_t position = (steps - wrap % steps) % steps;
  for (std::size_t step = 0; step < steps + 2 * wrap; ++step) {
    // Only differences between states matter, so keep state 0 near zero.
    branches[0] = -metrics[0];
    carried.total += metrics[0];
    const std::size_t outputs = trellis.outputs();
    for (std::size_t label = 0; given.labels && label >> outputs == 0; ++label) {
      const Llr* rows = given.values + position * given.labels->rows * stride;
      const auto [one, other] = given.labels->by_label[label];
      branches[label] = rows[one * stride] + rows[other * stride] - metrics[0];
    }
    for (std::size_t output = 0, known = 1; !given.labels && output < outputs;
         ++output, known *= 2) {
      const int llr =
          std::clamp<int>(given.values[(position * outputs + output) * stride], -limit, limit);
      for (std::size_t i = 0; i < known; ++i) branches[known + i] = branches[i] + llr;
    }
    for (std::size_t word = 0; word < words; ++word) {
      unsigned decisions = 0;
      for (std::size_t state = 16 * word; state < std::min(states, 16 * word + 16); ++state) {
        const int low = metrics[state / 2] + branches[labels[state]];
        const int high = metrics[(states + state) / 2] + branches[labels[states + state]];
        next[state] = std::max(low, high);
        decisions |= unsigned{high > low} << state % 16;
      }
      survivors[step * words + word] = decisions;
    }
    std::swap(metrics, next);
    if (++position == steps) position = 0;
  }
  carried.total += metrics[0];
  for (std::size_t state = 0; state < states; ++state)
    carried.by_state[state] = metrics[state] - metrics[0];
}

unsigned PlainSearch::trace_back(unsigned state, BitSlice* path) const {
  const std::size_t words = survivor_words(trellis);
  const BitSlice own = BitSlice{1} << frame;
  for (std::size_t step = steps + 2 * wrap; step-- > wrap;) {
    if (step < wrap + steps)
      path[step - wrap] = (path[step - wrap] & (own - 1)) | (state & 1) * own;
    const unsigned oldest = scratch.data()[step * words + state / 16] >> state % 16 & 1;
    state = (oldest << trellis.memory() | state) >> 1;
  }
  return state;
}

void viterbi_plain(const Trellis& trellis, BranchMetrics branches, std::size_t steps,
                   const PathEnds& ends, Batch batch, Buffer<std::uint16_t>& scratch,
                   BitSlice* path, float* totals) {
  for (std::size_t frame = 0; frame < batch.frames; ++frame, ++branches.values) {
    PlainSearch search{trellis, branches, batch.lanes, steps, ends.wrap, scratch, frame};
    const float total = find_best_path(trellis, ends, search, path);
    if (totals) totals[frame] = total;
  }
}

}  // namespace mlcm
