// The Viterbi algorithm with one frame in each lane. viterbi_plain.cc is the same, lane by lane.
#include <algorithm>
#include <array>

#include "trellis/viterbi_plain.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "trellis/viterbi.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "batch/vectors-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mlcm::HWY_NAMESPACE {

#if MLCM_VECTORS

using WordTag = hn::RebindToUnsigned<LlrTag>;
using WordVector = hn::Vec<WordTag>;
constexpr std::size_t kMaxStates = std::size_t{1} << Trellis::kMaxMemory;

/// Keeps the better of two paths into a state, and shifts the decision into `word` from the top.
HWY_INLINE LlrVector survive(LlrVector low, LlrVector high, WordVector& word) {
  const auto decision = hn::BitCast(WordTag{}, hn::VecFromMask(LlrTag{}, hn::Gt(high, low)));
  word = hn::AverageRound(word, decision);
  return hn::Max(low, high);
}

/// A butterfly is the four edges from states j and j + states / 2 to states 2 j and 2 j + 1. The
/// code is linear, so the label of its first edge settles the others, and few kinds exist. Copying
/// each kind's branch metrics side by side saves three look-ups in every butterfly.
///
/// In most good codes every output taps both ends of the register. Then a butterfly is symmetric:
/// it has two different branch metrics, not four.
template <bool kSymmetric>
class Butterflies {
 public:
  static constexpr std::size_t kEdges = kSymmetric ? 2 : 4;

  explicit Butterflies(const Trellis& trellis) : states_(trellis.states()) {
    const std::uint8_t* labels = trellis.labels().data();
    for (std::size_t state = 0; state < states_; state += 2) {
      const std::array<std::uint8_t, 4> edges = {labels[state], labels[states_ + state],
                                                 labels[state + 1], labels[states_ + state + 1]};
      const std::size_t kind = std::find(labels_, labels_ + kinds_, edges) - labels_;
      if (kind == kinds_) labels_[kinds_++] = edges;
      for (std::size_t turn = 0; turn < 2; ++turn)
        metrics_of_[turn][state / 2] = metrics_[kind][turn];
    }
  }

  /// Takes a step's branch metrics by label. Those of the step before stay valid.
  HWY_INLINE void prepare(std::size_t step, const LlrVector* HWY_RESTRICT branches) {
    for (std::size_t kind = 0; kind < kinds_; ++kind) {
      for (std::size_t edge = 0; edge < kEdges; ++edge) {
        metrics_[kind][step % 2][edge] = branches[labels_[kind][edge]];
      }
    }
  }

  /// Finds the metrics of kGroup states from `first` on, and returns their decisions.
  template <std::size_t kGroup>
  HWY_INLINE WordVector add_compare_select(std::size_t step, std::size_t first,
                                           const LlrVector* metrics, const LlrVector* upper_metrics,
                                           LlrVector* next) const {
    const LlrVector* const* butterflies = metrics_of_[step % 2] + first / 2;
    const LlrVector* lower = metrics + first / 2;
    const LlrVector* upper = upper_metrics + first / 2;
    LlrVector* out = next + first;
    WordVector word = hn::Zero(WordTag{});
#pragma GCC unroll 8
    for (std::size_t pair = 0; pair < kGroup / 2; ++pair) {
      const LlrVector low = lower[pair], high = upper[pair];
      const LlrVector* edges = butterflies[pair];
      const LlrVector a = edges[0], b = edges[1];
      const LlrVector c = edges[kSymmetric ? 1 : 2], e = edges[kSymmetric ? 0 : 3];
      out[2 * pair] = survive(hn::Add(low, a), hn::Add(high, b), word);
      out[2 * pair + 1] = survive(hn::Add(low, c), hn::Add(high, e), word);
    }
    return hn::ShiftRight<16 - kGroup>(word);
  }

 private:
  const std::size_t states_;
  std::size_t kinds_ = 0;
  std::array<std::uint8_t, 4> labels_[kMaxStates / 2];
  const LlrVector* metrics_of_[2][kMaxStates / 2];
  LlrVector metrics_[kMaxStates / 2][2][kEdges];
};

HWY_INLINE WordVector best_state(const LlrVector* metrics, std::size_t states) {
  const LlrTag d;
  LlrVector best = metrics[0], state = hn::Zero(d);
  for (std::size_t other = 1; other < states; ++other) {
    state = hn::IfThenElse(hn::Gt(metrics[other], best), hn::Set(d, other), state);
    best = hn::Max(best, metrics[other]);
  }
  return hn::BitCast(WordTag{}, state);
}

/// Returns the states in which the best paths end.
template <std::size_t kGroup, bool kSymmetric = false>
WordVector forward(const Trellis& trellis, const Llr* llrs, std::size_t steps, const PathEnds& ends,
                   std::uint16_t* survivors) {
  const LlrTag d;
  const std::size_t states = trellis.states(), outputs = trellis.outputs();
  const LlrVector limit = hn::Set(d, viterbi_llr_limit(trellis));
  Butterflies<kSymmetric> butterflies(trellis);
  LlrVector storage[2 * kMaxStates], branches[std::size_t{1} << Trellis::kMaxOutputs];
  LlrVector* metrics = storage;
  LlrVector* next = storage + states;
  for (std::size_t state = 0; state < states; ++state) {
    metrics[state] =
        hn::Set(d, ends.start.value_or(state) == state ? 0 : -viterbi_head_start(trellis));
  }

  std::size_t position = (steps - ends.wrap % steps) % steps;
  // Only differences between states matter, so each step takes the metric of state 0 out.
  const auto prepare = [&](std::size_t step, LlrVector reference) HWY_ATTR {
    branches[0] = hn::Neg(reference);
    for (std::size_t output = 0, known = 1; output < outputs; ++output, known *= 2) {
      const LlrVector llr = hn::Clamp(
          hn::LoadU(d, llrs + (position * outputs + output) * kLlrLanes), hn::Neg(limit), limit);
      for (std::size_t i = 0; i < known; ++i) branches[known + i] = hn::Add(branches[i], llr);
    }
    butterflies.prepare(step, branches);
    if (++position == steps) position = 0;
  };

  prepare(0, metrics[0]);
  for (std::size_t step = 0; step < steps + 2 * ends.wrap; ++step, std::swap(metrics, next)) {
    const LlrVector* upper = metrics + states / 2;
    for (std::size_t first = 0; first < states; first += kGroup, survivors += kLlrLanes) {
      hn::Store(butterflies.template add_compare_select<kGroup>(step, first, metrics, upper, next),
                WordTag{}, survivors);
      // As early as can be, so that the next step need not wait for its branch metrics.
      if (first == 0) prepare(step + 1, next[0]);
    }
  }
  return ends.end ? hn::Set(WordTag{}, *ends.end) : best_state(metrics, states);
}

void trace_back(const Trellis& trellis, const std::uint16_t* survivors, std::size_t steps,
                std::size_t wrap, WordVector state, BitSlice* path) {
  const WordTag d;
  const std::size_t words = survivor_words(trellis);
  const WordVector one = hn::Set(d, 1), oldest = hn::Set(d, trellis.states() / 2);
  for (std::size_t step = steps + 2 * wrap; step-- > wrap;) {
    if (step < wrap + steps) path[step - wrap] = slice_of(d, hn::TestBit(state, one));
    const std::uint16_t* row = survivors + step * words * kLlrLanes;
    WordVector word = hn::Load(d, row);
    for (std::size_t other = 1; other < words; ++other) {
      word = hn::IfThenElse(hn::Eq(hn::ShiftRight<4>(state), hn::Set(d, other)),
                            hn::Load(d, row + other * kLlrLanes), word);
    }
    const auto high = hn::TestBit(word, hn::Shl(one, hn::And(state, hn::Set(d, 15))));
    state = hn::Or(hn::ShiftRight<1>(state), hn::IfThenElseZero(high, oldest));
  }
}

#endif

void search(const Trellis& trellis, const Llr* llrs, std::size_t steps, const PathEnds& ends,
            Batch batch, Buffer<std::uint16_t>& scratch, BitSlice* path) {
#if MLCM_VECTORS
  if (batch.lanes == kLlrLanes) {
    const std::size_t states = trellis.states();
    std::uint16_t* survivors =
        scratch.fit((steps + 2 * ends.wrap) * survivor_words(trellis) * kLlrLanes);
    const auto run = states == 2                                       ? forward<2>
                     : states == 4                                     ? forward<4>
                     : states == 8                                     ? forward<8>
                     : trellis.labels()[1] == trellis.labels()[states] ? forward<16, true>
                                                                       : forward<16>;
    trace_back(trellis, survivors, steps, ends.wrap, run(trellis, llrs, steps, ends, survivors),
               path);
    return;
  }
#endif
  viterbi_plain(trellis, llrs, steps, ends, batch, scratch, path);
}

}  // namespace mlcm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace mlcm {

HWY_EXPORT(search);
void viterbi(const Trellis& trellis, const Llr* llrs, std::size_t steps, const PathEnds& ends,
             Batch batch, Buffer<std::uint16_t>& survivors, BitSlice* path) {
  HWY_DYNAMIC_DISPATCH(search)(trellis, llrs, steps, ends, batch, survivors, path);
}

}  // namespace mlcm
#endif
