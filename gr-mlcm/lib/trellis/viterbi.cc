// The Viterbi algorithm for a batch, with one frame in each lane.
#include <algorithm>

#include "trellis/lone_frames.h"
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

/// Finds the metrics of kGroup states, and returns their decisions.
///
/// A butterfly is the four edges from states j and j + states / 2 to states 2 j and 2 j + 1, and
/// `offsets` says where in `branches` each one's metric is, in bytes. In most good codes every
/// output taps both ends of the register, and then a butterfly has only two different metrics.
template <std::size_t kGroup, bool kSymmetric>
HWY_INLINE WordVector add_compare_select(const LlrVector* lower, const LlrVector* upper,
                                         const LlrVector* branches, const std::uint16_t* offsets,
                                         LlrVector* next) {
  const auto branch = [&](std::size_t edge) HWY_ATTR {
    return *reinterpret_cast<const LlrVector*>(reinterpret_cast<const char*>(branches) +
                                               offsets[edge]);
  };
  WordVector word = hn::Zero(WordTag{});
#pragma GCC unroll 8
  for (std::size_t pair = 0; pair < kGroup / 2; ++pair) {
    const LlrVector low = lower[pair], high = upper[pair];
    const LlrVector a = branch(4 * pair), b = branch(4 * pair + 1);
    const LlrVector c = kSymmetric ? b : branch(4 * pair + 2),
                    e = kSymmetric ? a : branch(4 * pair + 3);
    next[2 * pair] = survive(hn::Add(low, a), hn::Add(high, b), word);
    next[2 * pair + 1] = survive(hn::Add(low, c), hn::Add(high, e), word);
  }
  return hn::ShiftRight<16 - kGroup>(word);
}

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
WordVector forward(const Trellis& trellis, BranchMetrics given, std::size_t steps,
                   const PathEnds& ends, std::uint16_t* survivors, float* totals) {
  const LlrTag d;
  const std::size_t states = trellis.states(), outputs = trellis.outputs();
  const LlrVector limit = hn::Set(d, viterbi_llr_limit(trellis));
  std::uint16_t offsets[2 * kMaxStates];
  for (std::size_t state = 0; state < states; ++state) {
    offsets[2 * state] = trellis.labels()[state] * sizeof(LlrVector);
    offsets[2 * state + 1] = trellis.labels()[states + state] * sizeof(LlrVector);
  }
  const std::size_t labels = std::size_t{1} << outputs;
  std::uint32_t row_offsets[2 << Trellis::kMaxOutputs];
  for (std::size_t i = 0; given.labels && i < 2 * labels; ++i) {
    row_offsets[i] = given.labels->by_label[i / 2][i % 2] * sizeof(LlrVector);
  }
  LlrVector storage[2 * kMaxStates], tables[2 << Trellis::kMaxOutputs];
  LlrVector* metrics = storage;
  LlrVector* next = storage + states;
  for (std::size_t state = 0; state < states; ++state) {
    metrics[state] =
        hn::Set(d, ends.start.value_or(state) == state ? 0 : -viterbi_head_start(trellis));
  }

  std::size_t position = (steps - ends.wrap % steps) % steps;
  // Only differences between states matter, so each step takes the metric of state 0 out.
  const auto take_out = [&](const LlrVector* reference) HWY_ATTR {
    const hn::Repartition<float, LlrTag> df;
    const auto add = [&](auto half, float* sums) HWY_ATTR {
      const auto values =
          hn::ConvertTo(df, hn::PromoteTo(hn::RebindToSigned<decltype(df)>{}, half));
      hn::StoreU(hn::Add(hn::LoadU(df, sums), values), df, sums);
    };
    if (totals) {
      add(hn::LowerHalf(hn::Half<LlrTag>{}, *reference), totals);
      add(hn::UpperHalf(hn::Half<LlrTag>{}, *reference), totals + kLlrLanes / 2);
    }
    return *reference;
  };
  // Doubles the table of branch metrics, for the labels in which `output` is 1.
  const auto extend = [&](LlrVector* branches, std::size_t output) HWY_ATTR {
    const LlrVector llr =
        hn::Clamp(hn::LoadU(d, given.values + (position * outputs + output) * kLlrLanes),
                  hn::Neg(limit), limit);
    const std::size_t known = std::size_t{1} << output;
    for (std::size_t i = 0; i < known; ++i) branches[known + i] = hn::Add(branches[i], llr);
  };
  const auto prepare = [&](std::size_t step, const LlrVector* state_zero) HWY_ATTR {
    const LlrVector reference = take_out(state_zero);
    LlrVector* branches = tables + (step % 2 << outputs);
    branches[0] = hn::Neg(reference);
    if (given.labels) {
      const char* rows =
          reinterpret_cast<const char*>(given.values + position * given.labels->rows * kLlrLanes);
      const auto row = [&](std::size_t index) HWY_ATTR {
        return *reinterpret_cast<const LlrVector*>(rows + row_offsets[index]);
      };
#pragma GCC unroll 4
      for (std::size_t label = 0; label < labels; ++label) {
        branches[label] = hn::Sub(hn::Add(row(2 * label), row(2 * label + 1)), reference);
      }
    } else {
      // Written out, the first two need not wait for entries to come back from memory.
      extend(branches, 0);
      if (outputs > 1) extend(branches, 1);
      for (std::size_t output = 2; output < outputs; ++output) extend(branches, output);
    }
    if (++position == steps) position = 0;
  };

  if (totals) std::fill_n(totals, kLlrLanes, 0);
  prepare(0, metrics);
  for (std::size_t step = 0; step < steps + 2 * ends.wrap; ++step, std::swap(metrics, next)) {
    const LlrVector* upper = metrics + states / 2;
    const LlrVector* branches = tables + (step % 2 << outputs);
    for (std::size_t first = 0; first < states; first += kGroup, survivors += kLlrLanes) {
      hn::Store(add_compare_select<kGroup, kSymmetric>(metrics + first / 2, upper + first / 2,
                                                       branches, offsets + 2 * first, next + first),
                WordTag{}, survivors);
      // As early as can be, so that the next step need not wait for its branch metrics.
      if (first == 0) prepare(step + 1, next);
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

void search(const Trellis& trellis, BranchMetrics branches, std::size_t steps, const PathEnds& ends,
            Batch batch, Buffer<std::uint16_t>& scratch, BitSlice* path, float* totals) {
#if MLCM_VECTORS
  if (batch.lanes == kLlrLanes) {
    const std::size_t states = trellis.states();
    std::uint16_t* survivors =
        scratch.fit((steps + 2 * ends.wrap) * survivor_words(trellis) * kLlrLanes);
    const auto run = states == 2             ? forward<2>
                     : states == 4           ? forward<4>
                     : states == 8           ? forward<8>
                     : is_symmetric(trellis) ? forward<16, true>
                                             : forward<16>;
    trace_back(trellis, survivors, steps, ends.wrap,
               run(trellis, branches, steps, ends, survivors, totals), path);
    return;
  }
#endif
  viterbi_plain(trellis, branches, steps, ends, batch, scratch, path, totals);
}

}  // namespace mlcm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace mlcm {

HWY_EXPORT(search);
void viterbi(const Trellis& trellis, BranchMetrics branches, std::size_t steps,
             const PathEnds& ends, Batch batch, Buffer<std::uint16_t>& survivors, BitSlice* path,
             float* totals) {
  if (batch.lanes == 1)
    return viterbi_one_frame(trellis, branches, steps, ends, survivors, path, totals);
  HWY_DYNAMIC_DISPATCH(search)(trellis, branches, steps, ends, batch, survivors, path, totals);
}

}  // namespace mlcm
#endif
