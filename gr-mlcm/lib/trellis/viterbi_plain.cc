#include "trellis/viterbi_plain.h"

#include <algorithm>
#include <array>

namespace mlcm {
namespace {

constexpr std::size_t kMaxStates = std::size_t{1} << Trellis::kMaxMemory;

// Returns the state in which the best path ends.
unsigned forward(const Trellis& trellis, BranchMetrics given, std::size_t stride, std::size_t steps,
                 const PathEnds& ends, std::uint16_t* survivors, float& total) {
  const std::size_t states = trellis.states(), words = survivor_words(trellis);
  const std::uint8_t* labels = trellis.labels().data();
  const int limit = viterbi_llr_limit(trellis);
  std::array<int, kMaxStates> storage[2];
  int* metrics = storage[0].data();
  int* next = storage[1].data();
  std::fill_n(metrics, states, ends.start ? -viterbi_head_start(trellis) : 0);
  if (ends.start) metrics[*ends.start] = 0;

  std::array<int, std::size_t{1} << Trellis::kMaxOutputs> branches;
  std::size_t position = (steps - ends.wrap % steps) % steps;
  for (std::size_t step = 0; step < steps + 2 * ends.wrap; ++step) {
    // Only differences between states matter, so keep state 0 near zero.
    branches[0] = -metrics[0];
    total += metrics[0];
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
  total += metrics[0];
  return ends.end.value_or(std::max_element(metrics, metrics + states) - metrics);
}

}  // namespace

void viterbi_plain(const Trellis& trellis, BranchMetrics branches, std::size_t steps,
                   const PathEnds& ends, Batch batch, Buffer<std::uint16_t>& scratch,
                   BitSlice* path, float* totals) {
  const std::size_t words = survivor_words(trellis), all_steps = steps + 2 * ends.wrap;
  std::uint16_t* survivors = scratch.fit(all_steps * words);
  std::fill_n(path, steps, 0);
  for (std::size_t frame = 0; frame < batch.frames; ++frame) {
    float total = 0;
    unsigned state = forward(trellis, {branches.values + frame, branches.labels}, batch.lanes,
                             steps, ends, survivors, total);
    if (totals) totals[frame] = total;
    for (std::size_t step = all_steps; step-- > ends.wrap;) {
      if (step < ends.wrap + steps) path[step - ends.wrap] |= (state & 1) << frame;
      const unsigned oldest = survivors[step * words + state / 16] >> state % 16 & 1;
      state = (oldest << trellis.memory() | state) >> 1;
    }
  }
}

}  // namespace mlcm
