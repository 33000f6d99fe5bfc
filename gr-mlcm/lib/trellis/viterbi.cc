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
class Butterflies {
 public:
  explicit Butterflies(const Trellis& trellis) : states_(trellis.states()) {
    const std::uint8_t* labels = trellis.labels().data();
    for (std::size_t state = 0; state < states_; state += 2) {
      const std::array<std::uint8_t, 4> edges = {labels[state], labels[states_ + state],
                                                 labels[state + 1], labels[states_ + state + 1]};
      const std::size_t kind = std::find(labels_, labels_ + kinds_, edges) - labels_;
      if (kind == kinds_) labels_[kinds_++] = edges;
      metrics_of_[state / 2] = metrics_[kind];
    }
  }

  /// One step, kGroup states at a time. `branches` are by label.
  template <std::size_t kGroup>
  HWY_INLINE void add_compare_select(const LlrVector* HWY_RESTRICT metrics,
                                     const LlrVector* HWY_RESTRICT branches,
                                     LlrVector* HWY_RESTRICT next,
                                     std::uint16_t* HWY_RESTRICT survivors) {
    for (std::size_t kind = 0; kind < kinds_; ++kind) {
      for (std::size_t edge = 0; edge < 4; ++edge)
        metrics_[kind][edge] = branches[labels_[kind][edge]];
    }
    const LlrVector* const* butterfly = metrics_of_;
    const LlrVector* const end = metrics + states_ / 2;
    for (const LlrVector* upper = end; metrics < end; survivors += kLlrLanes) {
      WordVector word = hn::Zero(WordTag{});
#pragma GCC unroll 8
      for (std::size_t pair = 0; pair < kGroup / 2; ++pair) {
        const LlrVector low = *metrics++, high = *upper++;
        const LlrVector* edges = *butterfly++;
        const LlrVector even = survive(hn::Add(low, edges[0]), hn::Add(high, edges[1]), word);
        const LlrVector odd = survive(hn::Add(low, edges[2]), hn::Add(high, edges[3]), word);
        *next++ = even;
        *next++ = odd;
      }
      hn::Store(hn::ShiftRight<16 - kGroup>(word), WordTag{}, survivors);
    }
  }

 private:
  const std::size_t states_;
  std::size_t kinds_ = 0;
  std::array<std::uint8_t, 4> labels_[kMaxStates / 2];
  const LlrVector* metrics_of_[kMaxStates / 2];
  LlrVector metrics_[kMaxStates / 2][4];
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
template <std::size_t kGroup>
WordVector forward(const Trellis& trellis, const Llr* llrs, std::size_t steps, const PathEnds& ends,
                   std::uint16_t* survivors) {
  const LlrTag d;
  const std::size_t states = trellis.states(), outputs = trellis.outputs();
  const std::size_t step_words = survivor_words(trellis) * kLlrLanes;
  const LlrVector limit = hn::Set(d, viterbi_llr_limit(trellis));
  Butterflies butterflies(trellis);
  LlrVector storage[2 * kMaxStates], branches[std::size_t{1} << Trellis::kMaxOutputs];
  LlrVector* metrics = storage;
  LlrVector* next = storage + states;
  for (std::size_t state = 0; state < states; ++state) {
    metrics[state] =
        hn::Set(d, ends.start.value_or(state) == state ? 0 : -viterbi_head_start(trellis));
  }

  std::size_t position = (steps - ends.wrap % steps) % steps;
  for (std::size_t step = 0; step < steps + 2 * ends.wrap; ++step) {
    branches[0] = hn::Neg(metrics[0]);
    for (std::size_t output = 0, known = 1; output < outputs; ++output, known *= 2) {
      const LlrVector llr = hn::Clamp(
          hn::LoadU(d, llrs + (position * outputs + output) * kLlrLanes), hn::Neg(limit), limit);
      for (std::size_t i = 0; i < known; ++i) branches[known + i] = hn::Add(branches[i], llr);
    }
    butterflies.add_compare_select<kGroup>(metrics, branches, next, survivors + step * step_words);
    std::swap(metrics, next);
    if (++position == steps) position = 0;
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
    const auto run = states == 2   ? forward<2>
                     : states == 4 ? forward<4>
                     : states == 8 ? forward<8>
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
