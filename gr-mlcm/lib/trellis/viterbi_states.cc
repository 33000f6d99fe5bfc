// The Viterbi algorithm for a lone frame, with one state in each lane.
#include <algorithm>
#include <cstring>

#include "trellis/lone_frames.h"
#include "trellis/searches.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "trellis/viterbi_states.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "trellis/state_lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mlcm::HWY_NAMESPACE {

#if MLCM_VECTORS

/// Follows the survivors back from `state`, and returns the state in which that path starts. Each
/// step has a bit for each of kStates states.
///
/// One trace would wait for each of its steps, so several stretches are traced at once, from a
/// guess. Survivors merge, so the true path then has to be followed only until it meets what was
/// found.
template <std::size_t kStates>
HWY_NOINLINE unsigned trace_back(std::size_t memory, const std::uint8_t* decisions,
                                 std::size_t steps, std::size_t wrap, std::size_t state,
                                 BitSlice* path) {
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
  state = before(0, path[0]);
  for (std::size_t step = 0; step < steps; ++step) path[step] &= 1;
  return state;
}

/// A part of the frame, and how far its search has come.
struct Stretch {
  PathMetrics metrics;
  std::size_t step;
};

/// What the search of one frame reads and writes.
struct Frame {
  const Trellis& trellis;
  const BranchTables& tables;
  const BranchShuffles& shuffles;
  std::uint8_t* decisions;
};

/// Holds a stretch in registers, which takes every loop over its metrics to be unrolled.
template <class States, std::size_t kTerms>
class Walker {
 public:
  HWY_INLINE Walker(const Frame& frame, const Stretch& stretch)
      : states_(frame.trellis.states()),
        shuffles_(frame.shuffles),
        width_(frame.tables.width()),
        row_(frame.tables.rows() + stretch.step * width_),
        decisions_(frame.decisions + stretch.step * (States::kStates / 8)) {
#pragma GCC unroll 32
    for (std::size_t v = 0; v < kVectors; ++v)
      metrics_[v] = hn::LoadU(d, stretch.metrics.by_state + v * kLanes);
  }

  HWY_INLINE void step() {
    const auto branches = [&](std::size_t v)
                              HWY_ATTR { return shuffles_.look_up<kTerms>(d, row_, v); };
    states_.add_compare_select(branches, metrics_, decisions_);
    row_ += width_, decisions_ += States::kStates / 8;
  }

  HWY_INLINE Llr reference() const { return hn::GetLane(metrics_[0]); }

  HWY_INLINE void take_out(Llr reference) {
#pragma GCC unroll 32
    for (std::size_t v = 0; v < kVectors; ++v)
      metrics_[v] = hn::Sub(metrics_[v], hn::Set(d, reference));
    total_ += reference;
  }

  HWY_INLINE void finish(Stretch& stretch, std::size_t steps) {
    take_out(reference());
#pragma GCC unroll 32
    for (std::size_t v = 0; v < kVectors; ++v)
      hn::StoreU(metrics_[v], d, stretch.metrics.by_state + v * kLanes);
    stretch.metrics.total += total_;
    stretch.step += steps;
  }

 private:
  static constexpr typename States::D d{};
  static constexpr std::size_t kLanes = hn::MaxLanes(d), kVectors = States::kStates / kLanes;

  const States states_;
  const BranchShuffles& shuffles_;
  const std::size_t width_;
  const Llr* row_;
  std::uint8_t* decisions_;
  std::int64_t total_ = 0;
  typename States::V metrics_[kVectors];
};

/// Takes one stretch or two `count` steps on.
template <class States, std::size_t kTerms, bool kTwo>
void advance(const Frame& frame, Stretch* stretches, std::size_t count) {
  Walker<States, kTerms> first(frame, stretches[0]), second(frame, stretches[kTwo]);
  // Only differences between states matter, and viterbi_label_limit() leaves room for all to drift
  // for one step more than the memory. That step hides the time that it takes to spread the metric
  // of state 0 over a vector, before it is taken out.
  const std::size_t period = frame.trellis.memory();
  Llr first_reference = 0, second_reference = 0;
  for (std::size_t left = count, until_reference = period; left > 0; --left) {
    first.step();
    if (kTwo) second.step();
    if (until_reference == period) {
      first.take_out(first_reference);
      if (kTwo) second.take_out(second_reference);
    }
    if (--until_reference == 0) {
      first_reference = first.reference();
      if (kTwo) second_reference = second.reference();
      until_reference = period;
    }
  }
  first.finish(stretches[0], count);
  if (kTwo) second.finish(stretches[1], count);
}

/// The code for one layout of the states.
struct Kernel {
  BranchShuffles (*shuffles_for)(const Trellis&, const BranchTables&);
  void (*advance_one)(const Frame&, Stretch*, std::size_t);
  void (*advance_two)(const Frame&, Stretch*,
                      std::size_t);  ///< null if two do not fit the registers
  unsigned (*trace_back)(std::size_t, const std::uint8_t*, std::size_t, std::size_t, std::size_t,
                         BitSlice*);
};

template <class States>
BranchShuffles shuffles_for(const Trellis& trellis, const BranchTables& tables) {
  return {tables, hn::MaxLanes(typename States::D{}), States::kBranchVectors,
          [&](std::size_t vector, std::size_t lane) {
            return trellis.labels()[States::edge(trellis.states(), vector, lane)];
          }};
}

template <class States, std::size_t kTerms>
Kernel kernel_of() {
  Kernel kernel{shuffles_for<States>, advance<States, kTerms, false>, nullptr,
                trace_back<States::kStates>};
  if constexpr (States::kStates <= 4 * hn::MaxLanes(typename States::D{}))
    kernel.advance_two = advance<States, kTerms, true>;
  return kernel;
}

/// Codes of rate 1/2 have one term. Those of rates 1/3 and 1/4 have two, as have grids up to 64QAM.
template <std::size_t kStates = 16>
Kernel kernel_for(const Trellis& trellis, std::size_t terms) {
  if constexpr (kStates < 1 << Trellis::kMaxMemory) {
    if (trellis.states() > kStates) return kernel_for<2 * kStates>(trellis, terms);
  }
  if (trellis.states() < kStates) return kernel_of<FewStates, 0>();
  if (terms == 1 && is_symmetric(trellis)) return kernel_of<ManyStates<kStates, true>, 1>();
  return terms == 2 ? kernel_of<ManyStates<kStates, false>, 2>()
                    : kernel_of<ManyStates<kStates, false>, 0>();
}

class VectorSearch {
 public:
  VectorSearch(const Trellis& trellis, BranchMetrics branches, std::size_t steps, std::size_t wrap,
               Buffer<std::uint16_t>& scratch)
      : steps_(steps),
        wrap_(wrap),
        tables_(trellis, branches.labels),
        kernel_(kernel_for(trellis, tables_.terms())),
        shuffles_(kernel_.shuffles_for(trellis, tables_)),
        frame_{trellis, tables_, shuffles_, nullptr} {
    // Tables and decisions are both read a whole word at a time, so each has some room after it.
    const std::size_t table_room = all_steps() * tables_.width() + BranchTables::kEntries;
    std::uint16_t* memory = scratch.fit(table_room + all_steps() * survivor_words(trellis) + 4);
    tables_.fill(branches.values, steps, wrap, reinterpret_cast<Llr*>(memory));
    frame_.decisions = reinterpret_cast<std::uint8_t*>(memory + table_room);
  }

  void forward(PathMetrics& metrics) const {
    Stretch whole{metrics, 0};
    const std::size_t memory = frame_.trellis.memory();
    const std::size_t overlap = std::clamp(all_steps() / 32, 12 * memory, 32 * memory);
    if (kernel_.advance_two && all_steps() >= 2 * kSeams * overlap)
      advance_in_halves(whole, overlap);
    kernel_.advance_one(frame_, &whole, all_steps() - whole.step);
    metrics = whole.metrics;
  }

  unsigned trace_back(unsigned state, BitSlice* path) const {
    return kernel_.trace_back(frame_.trellis.memory(), frame_.decisions, steps_, wrap_, state,
                              path);
  }

 private:
  static constexpr std::size_t kSeams = 3;

  std::size_t all_steps() const { return steps_ + 2 * wrap_; }

  /// Each step waits for the one before, so the second half starts at once too, from a guess and a
  /// little early. A trellis forgets its start, and from where the first half has the very same
  /// metrics, the second is right. If that is at none of the seams, the search just goes on.
  void advance_in_halves(Stretch& whole, std::size_t overlap) const {
    const std::size_t length = (all_steps() + overlap) / 2;
    const Stretch guess{{frame_.trellis, {}}, length - overlap};
    Stretch halves[2] = {whole, guess}, seams[kSeams] = {guess, guess, guess};
    for (Stretch& seam : seams) {
      kernel_.advance_two(frame_, halves, overlap);
      seam = halves[1];
    }
    kernel_.advance_two(frame_, halves, length - kSeams * overlap);
    whole = halves[0];
    for (const Stretch& seam : seams) {
      kernel_.advance_one(frame_, &whole, seam.step - whole.step);
      const Llr* found = whole.metrics.by_state;
      if (!std::equal(found, found + whole.metrics.states, seam.metrics.by_state)) continue;
      halves[1].metrics.total += whole.metrics.total - seam.metrics.total;
      whole = halves[1];
      return;
    }
  }

  const std::size_t steps_, wrap_;
  BranchTables tables_;
  const Kernel kernel_;
  const BranchShuffles shuffles_;
  Frame frame_;
};

#endif

/// Returns what use(search) does, with the quickest search for these branches.
template <class Use>
auto with_search(const Trellis& trellis, BranchMetrics branches, std::size_t steps,
                 std::size_t wrap, Buffer<std::uint16_t>& scratch, const Use& use) {
#if MLCM_VECTORS
  if (BranchTables::holds(branches.labels))
    return use(VectorSearch(trellis, branches, steps, wrap, scratch));
#endif
  return use(PlainSearch{trellis, branches, 1, steps, wrap, scratch});
}

float search_frame(const Trellis& trellis, BranchMetrics branches, std::size_t steps,
                   const PathEnds& ends, Buffer<std::uint16_t>& scratch, BitSlice* path) {
  return with_search(trellis, branches, steps, ends.wrap, scratch, [&](const auto& search) {
    return find_best_path(trellis, ends, search, path);
  });
}

void search_circle(const Trellis& trellis, const Llr* llrs, std::size_t steps,
                   Buffer<std::uint16_t>& scratch, BitSlice* path) {
  with_search(trellis, {llrs}, steps, 0, scratch,
              [&](const auto& search) { find_tail_biting_path(trellis, search, path); });
}

}  // namespace mlcm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace mlcm {

HWY_EXPORT(search_frame);
void viterbi_one_frame(const Trellis& trellis, BranchMetrics branches, std::size_t steps,
                       const PathEnds& ends, Buffer<std::uint16_t>& scratch, BitSlice* path,
                       float* total) {
  const float best =
      HWY_DYNAMIC_DISPATCH(search_frame)(trellis, branches, steps, ends, scratch, path);
  if (total) *total = best;
}

HWY_EXPORT(search_circle);
void viterbi_tail_biting(const Trellis& trellis, const Llr* llrs, std::size_t steps,
                         Buffer<std::uint16_t>& scratch, BitSlice* path) {
  HWY_DYNAMIC_DISPATCH(search_circle)(trellis, llrs, steps, scratch, path);
}

}  // namespace mlcm
#endif
