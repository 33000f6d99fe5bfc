// The Viterbi algorithm for a lone frame, with one state in each lane.
#include <algorithm>
#include <cstring>

#include "trellis/viterbi_plain.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "trellis/viterbi_states.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "trellis/branch_tables-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mlcm::HWY_NAMESPACE {

#if MLCM_VECTORS

/// Up to eight states, all in one vector. Where there are fewer, they repeat.
class FewStates {
 public:
  using D = hn::Full128<Llr>;
  using V = hn::Vec<D>;
  static constexpr std::size_t kStates = 8, kBranchVectors = 2;

  explicit HWY_INLINE FewStates(std::size_t states) {
    Llr sources[2][kStates];
    for (std::size_t lane = 0; lane < kStates; ++lane) {
      for (const std::size_t high : {0, 1})
        sources[high][lane] = bytes_of_entry(edge(states, high, lane) / 2);
    }
    for (const std::size_t high : {0, 1}) sources_[high] = hn::LoadU(D{}, sources[high]);
  }

  /// The edge that a lane of one of the vectors of branch metrics stands for.
  static std::size_t edge(std::size_t states, std::size_t vector, std::size_t lane) {
    return vector * states + lane % states;
  }

  template <class Branches>
  HWY_INLINE void add_compare_select(const Branches& branches, V* metrics,
                                     std::uint8_t* decisions) const {
    const V low = hn::Add(hn::TableLookupBytes(*metrics, sources_[0]), branches(0));
    const V high = hn::Add(hn::TableLookupBytes(*metrics, sources_[1]), branches(1));
    hn::StoreMaskBits(D{}, hn::Gt(high, low), decisions);
    *metrics = hn::Max(low, high);
  }

 private:
  V sources_[2];
};

/// Sixteen states or more, with one butterfly in each lane.
///
/// A butterfly is the four edges from states j and j + states / 2 to states 2 j and 2 j + 1. In
/// most good codes every output taps both ends of the register, and then it has only two metrics.
template <std::size_t kStateCount, bool kSymmetric>
class ManyStates {
  static constexpr std::size_t kKinds = kSymmetric ? 2 : 4;

 public:
  // Each step waits for the one before, and wider vectors take longer to shuffle.
  using D = hn::CappedTag<Llr, std::min<std::size_t>(kStateCount / 2, 16)>;
  using V = hn::Vec<D>;
  static constexpr std::size_t kStates = kStateCount, kLanes = hn::MaxLanes(D{});
  static constexpr std::size_t kHalf = kStates / 2 / kLanes, kBranchVectors = kKinds * kHalf;

  explicit ManyStates(std::size_t) {}

  static std::size_t edge(std::size_t, std::size_t vector, std::size_t lane) {
    const std::size_t butterfly = vector / kKinds * kLanes + lane, kind = vector % kKinds;
    return kind % 2 * kStates + 2 * butterfly + kind / 2;
  }

  template <class Branches>
  HWY_INLINE void add_compare_select(const Branches& branches, V* metrics,
                                     std::uint8_t* decisions) const {
    const D d;
    const hn::Repartition<std::uint8_t, D> bytes;
    V next[2 * kHalf];
#pragma GCC unroll 32
    for (std::size_t v = 0; v < kHalf; ++v) {
      const V low = metrics[v], high = metrics[kHalf + v];
      const V a = branches(kKinds * v), b = branches(kKinds * v + 1);
      const V even_low = hn::Add(low, a), even_high = hn::Add(high, b);
      const V odd_low = hn::Add(low, kSymmetric ? b : branches(kKinds * v + 2));
      const V odd_high = hn::Add(high, kSymmetric ? a : branches(kKinds * v + 3));
      interleave(hn::Max(even_low, even_high), hn::Max(odd_low, odd_high), next + 2 * v);

      // With a byte for each state, the decisions leave in the order of the states.
      const auto even = hn::BitCast(bytes, hn::VecFromMask(d, hn::Gt(even_high, even_low)));
      const auto odd = hn::BitCast(bytes, hn::VecFromMask(d, hn::Gt(odd_high, odd_low)));
      hn::StoreMaskBits(bytes, hn::MaskFromVec(hn::OddEven(odd, even)), decisions + v * kLanes / 4);
    }
#pragma GCC unroll 32
    for (std::size_t v = 0; v < 2 * kHalf; ++v) metrics[v] = next[v];
  }

 private:
  static HWY_INLINE void interleave(V even, V odd, V* pair) {
    const D d;
    const V lower = hn::InterleaveLower(d, even, odd), upper = hn::InterleaveUpper(d, even, odd);
    pair[0] = kLanes > 8 ? hn::ConcatLowerLower(d, upper, lower) : lower;
    pair[1] = kLanes > 8 ? hn::ConcatUpperUpper(d, upper, lower) : upper;
  }
};

/// Follows the survivors back from `state`. Each step has a bit for each of kStates states.
///
/// One trace would wait for each of its steps, so several stretches are traced at once, from a
/// guess. Survivors merge, so the true path then has to be followed only until it meets what was
/// found.
template <std::size_t kStates>
HWY_NOINLINE void trace_back(std::size_t memory, const std::uint8_t* decisions, std::size_t steps,
                             std::size_t wrap, std::size_t state, BitSlice* path) {
  constexpr std::size_t kStretches = 4;
  decisions += wrap * kStates / 8;
  const auto before = [=](std::size_t step, std::size_t state) HWY_ATTR {
    // Up to 64 states, loading the word need not wait for the state.
    std::uint64_t word;
    std::memcpy(&word, decisions + step * (kStates / 8) + (kStates > 64 ? state / 64 * 8 : 0), 8);
    return (word >> state % 64 & 1) << (memory - 1) | state >> 1;
  };
  const std::size_t length = steps / kStretches;
  for (std::size_t step = steps + wrap; step-- > kStretches * length; state = before(step, state)) {
    if (step < steps) path[step] = state;
  }
  std::size_t states[kStretches] = {state, state, state, state};
  for (std::size_t i = length; i-- > 0;) {
#pragma GCC unroll 4
    for (std::size_t stretch = 0; stretch < kStretches; ++stretch) {
      path[stretch * length + i] = states[stretch];
      states[stretch] = before(stretch * length + i, states[stretch]);
    }
  }
  for (std::size_t end = (kStretches - 1) * length; end > 0; end -= length) {
    state = before(end, path[end]);
    for (std::size_t step = end; step-- > end - length && path[step] != state;) {
      path[step] = state;
      state = before(step, state);
    }
  }
  for (std::size_t step = 0; step < steps; ++step) path[step] &= 1;
}

/// Returns the best metric into state 0.
template <class States, std::size_t kTerms>
HWY_NOINLINE float search_with(const Trellis& trellis, const BranchTables& tables,
                               std::size_t steps, const PathEnds& ends, std::uint8_t* decisions,
                               BitSlice* path) {
  using V = typename States::V;
  const typename States::D d;
  constexpr std::size_t kLanes = hn::MaxLanes(d), kVectors = States::kStates / kLanes;
  const States states(trellis.states());
  const BranchShuffles<typename States::D, States::kBranchVectors, kTerms> shuffles(
      tables, [&](std::size_t vector, std::size_t lane) {
        return trellis.labels()[States::edge(trellis.states(), vector, lane)];
      });

  Llr by_state[States::kStates];
  std::fill_n(by_state, States::kStates, ends.start ? -viterbi_head_start(trellis) : 0);
  by_state[ends.start.value_or(0)] = 0;
  // Only if every loop over them is unrolled do the metrics stay in registers.
  V metrics[kVectors];
#pragma GCC unroll 32
  for (std::size_t v = 0; v < kVectors; ++v) metrics[v] = hn::LoadU(d, by_state + v * kLanes);

  // Only differences between states matter, and viterbi_label_limit() leaves room for all to drift
  // for one step more than the memory. That step hides the time that it takes to spread the metric
  // of state 0 over a vector, before it is taken out.
  const std::size_t width = tables.width(), period = trellis.memory();
  const Llr* row = tables.rows();
  std::uint8_t* next_decisions = decisions;
  std::int64_t total = 0;
  V reference = hn::Zero(d);
  for (std::size_t left = steps + 2 * ends.wrap, until_reference = period; left > 0; --left) {
    const auto branches = [&](std::size_t v) HWY_ATTR { return shuffles.look_up(row, v); };
    states.add_compare_select(branches, metrics, next_decisions);
    row += width, next_decisions += States::kStates / 8;
    if (until_reference == period) {
#pragma GCC unroll 32
      for (std::size_t v = 0; v < kVectors; ++v) metrics[v] = hn::Sub(metrics[v], reference);
      total += hn::GetLane(reference);
    }
    if (--until_reference == 0) {
      reference = hn::Set(d, hn::GetLane(metrics[0]));
      until_reference = period;
    }
  }
#pragma GCC unroll 32
  for (std::size_t v = 0; v < kVectors; ++v) hn::StoreU(metrics[v], d, by_state + v * kLanes);

  const Llr* best = std::max_element(by_state, by_state + trellis.states());
  trace_back<States::kStates>(trellis.memory(), decisions, steps, ends.wrap,
                              ends.end.value_or(best - by_state), path);
  return total + by_state[0];
}

/// Codes of rate 1/2 have one term. Those of rates 1/3 and 1/4 have two, as have grids up to 64QAM.
template <std::size_t kStates = 16>
auto search_for(const Trellis& trellis, std::size_t terms) {
  if constexpr (kStates < 1 << Trellis::kMaxMemory) {
    if (trellis.states() > kStates) return search_for<2 * kStates>(trellis, terms);
  }
  if (trellis.states() < kStates) return &search_with<FewStates, 0>;
  if (terms == 1 && is_symmetric(trellis)) return &search_with<ManyStates<kStates, true>, 1>;
  return terms == 2 ? &search_with<ManyStates<kStates, false>, 2>
                    : &search_with<ManyStates<kStates, false>, 0>;
}

#endif

void search_states(const Trellis& trellis, BranchMetrics branches, std::size_t steps,
                   const PathEnds& ends, Buffer<std::uint16_t>& scratch, BitSlice* path,
                   float* total) {
#if MLCM_VECTORS
  if (BranchTables::holds(branches.labels)) {
    const std::size_t all_steps = steps + 2 * ends.wrap;
    BranchTables tables(trellis, branches.labels);
    // Tables and decisions are both read a whole word at a time, so each has some room after it.
    const std::size_t table_room = all_steps * tables.width() + BranchTables::kEntries;
    std::uint16_t* memory = scratch.fit(table_room + all_steps * survivor_words(trellis) + 4);
    tables.fill(branches.values, steps, ends.wrap, reinterpret_cast<Llr*>(memory));
    const float best = search_for(trellis, tables.terms())(
        trellis, tables, steps, ends, reinterpret_cast<std::uint8_t*>(memory + table_room), path);
    if (total) *total = best;
    return;
  }
#endif
  viterbi_plain(trellis, branches, steps, ends, {1, 1}, scratch, path, total);
}

}  // namespace mlcm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace mlcm {

HWY_EXPORT(search_states);
void viterbi_one_frame(const Trellis& trellis, BranchMetrics branches, std::size_t steps,
                       const PathEnds& ends, Buffer<std::uint16_t>& scratch, BitSlice* path,
                       float* total) {
  HWY_DYNAMIC_DISPATCH(search_states)(trellis, branches, steps, ends, scratch, path, total);
}

}  // namespace mlcm
#endif
