// With one lane this is its own plain twin.
#include "turbo/half_iteration.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "turbo/half_iteration.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "turbo/turbo_steps-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mlcm::HWY_NAMESPACE {

/// Runs the windows of a frame from edges that a short run-up finds.
template <class Steps>
class RunUp {
 public:
  RunUp(const HalfIteration& half, Buffer<Llr>& edges, Buffer<Llr>& scratch)
      : half_(half),
        windows_(half.windows),
        states_(half.trellis.states()),
        row_((windows_.sets + 2) * kLlrLanes),
        end_(windows_.count * windows_.lanes),
        alphas_(edges.fit(2 * states_ * row_)),
        betas_(alphas_ + states_ * row_),
        scratch_(scratch.fit(windows_.length * states_ * kLlrLanes)) {}

  /// A set needs the run-ups of its neighbours. Taking each just in time leaves its LLRs in the
  /// first-level cache.
  HWY_INLINE void run() const {
    const std::size_t sets = windows_.sets, lanes = windows_.lanes;
    // The frame starts and ends in state 0, and the tail gives the last window its edge.
    set_edge(alphas_, lanes);
    for (std::size_t set = 0; set <= sets; ++set) {
      if (set < sets) {
        run_up(set);
      } else {
        set_edge(betas_ + end_ + lanes, kLlrLanes);
        decode(set, end_, windows_.tail);
      }
      if (set > 0) decode(set - 1, (set - 1) * kLlrLanes, windows_.length);
    }
  }

 private:
  /// Calls take(i) for each i from `first` up to `stop`, and normalises the metrics in time.
  template <class Take, class... Metrics>
  static HWY_INLINE void walk(const Steps& steps, std::size_t first, std::size_t stop,
                              const Take& take, Metrics*... metrics) {
    while (first < stop) {
      const std::size_t pause = std::min(first + Steps::kStepsToNormalise, stop);
      for (; first < pause; ++first) take(first);
      (steps.normalise(metrics), ...);
    }
  }

  /// Where a set's run-up starts. The direction is 0 forward and 1 backward.
  HWY_INLINE Llr* start(std::size_t set, std::size_t direction) const {
    return half_.starts + (2 * set + direction) * states_ * kLlrLanes;
  }

  HWY_NOINLINE void run_up(std::size_t set) const {
    const Steps steps(half_, set);
    const std::size_t last = windows_.length - 1, first = windows_.length - windows_.run_up;
    LlrVector alpha[Steps::kMostStates], beta[Steps::kMostStates];
    restore_metrics(start(set, 0), steps.states(), alpha);
    restore_metrics(start(set, 1), steps.states(), beta);
    // The two recursions take turns, so that neither waits for its own last result.
    const auto both_ways = [&](std::size_t step) HWY_ATTR __attribute__((always_inline)) {
      steps.forward(step, alpha);
      steps.template back<false>(last - step, nullptr, beta);
    };
    walk(steps, first, last + 1, both_ways, alpha, beta);
    save_metrics(alpha, steps.states(), alphas_ + set * kLlrLanes + windows_.lanes, row_);
    save_metrics(beta, steps.states(), betas_ + set * kLlrLanes, row_);
  }

  /// Writes a set's extrinsic values, and keeps the metrics where its next run-ups start.
  HWY_NOINLINE void decode(std::size_t set, std::size_t edge, std::size_t length) const {
    const Steps steps(half_, set);
    const std::size_t states = steps.states(), run_up = windows_.run_up;
    const auto alphas = [=, rows = scratch_](std::size_t step) {
      return rows + step * states * kLlrLanes;
    };
    LlrVector metrics[Steps::kMostStates];
    const auto forward = [&](std::size_t step) HWY_ATTR __attribute__((always_inline)) {
      save_metrics(metrics, states, alphas(step));
      steps.forward(step, metrics);
    };
    restore_metrics(alphas_ + edge, states, metrics, row_);
    walk(steps, 0, length, forward, metrics);
    const bool is_tail = set == windows_.sets;
    if (!is_tail) {
      restore_metrics(alphas(length - run_up), states, metrics);
      save_metrics(metrics, states, start(set, 0));
    }

    const auto back = [&](std::size_t done) HWY_ATTR __attribute__((always_inline)) {
      steps.template back<true>(length - 1 - done, alphas(length - 1 - done), metrics);
    };
    restore_metrics(betas_ + edge + windows_.lanes, states, metrics, row_);
    const std::size_t pause = is_tail ? length : length - run_up;
    walk(steps, 0, pause, back, metrics);
    if (is_tail) return save_metrics(metrics, states, betas_ + end_, row_);
    save_metrics(metrics, states, start(set, 1));
    walk(steps, pause, length, back, metrics);
  }

  HWY_INLINE void set_edge(Llr* edge, std::size_t lanes) const {
    for (std::size_t state = 0; state < states_; ++state, edge += row_) {
      const Llr metric = state ? Steps::kUnreached : 0;
      lanes == 1 ? void(*edge = metric) : hn::StoreU(hn::Set(LlrTag{}, metric), LlrTag{}, edge);
    }
  }

  const HalfIteration& half_;
  const TurboWindows& windows_;
  const std::size_t states_, row_, end_;
  Llr *const alphas_, *const betas_;  ///< by state, by edge and by frame
  Llr* const scratch_;
};

template <Accuracy kAccuracy, std::size_t kStates = 0, unsigned kInputTaps = 0,
          unsigned kParityTaps = 0>
HWY_NOINLINE void run_sets(const HalfIteration& half, Buffer<Llr>& edges, Buffer<Llr>& scratch) {
  using Steps = TurboSteps<kAccuracy, kStates, kInputTaps, kParityTaps>;
  const TurboWindows& windows = half.windows;
  if (windows.run_up) return RunUp<Steps>(half, edges, scratch).run();
  const std::size_t last = windows.count - 1;
  const std::size_t last_steps = last ? windows.bits + windows.tail - last * windows.length : 0;
  const Course course{windows.length, {0, 0}, scratch, last, last_steps};
  ForwardBackward<Steps>(course, half, std::size_t{0}).run();
}

/// Nearly every turbo code is made of (13, 15) or of (7, 5).
template <Accuracy kAccuracy>
auto sets_for(const Trellis& trellis) {
  if constexpr (MLCM_VECTORS) {
    const auto is = [&](std::size_t states, unsigned input_taps, unsigned parity_taps) {
      return trellis.states() == states && trellis.input_taps() == input_taps &&
             trellis.output_taps()[1] == parity_taps;
    };
    if (is(8, 015, 013)) return run_sets<kAccuracy, 8, 015, 013>;
    if (is(4, 07, 05)) return run_sets<kAccuracy, 4, 07, 05>;
    if (trellis.states() == 8) return run_sets<kAccuracy, 8>;
  }
  return run_sets<kAccuracy>;
}

void run_half(const HalfIteration& half, Buffer<Llr>& edges, Buffer<Llr>& scratch) {
  (half.accuracy == Accuracy::kMap
       ? sets_for<Accuracy::kMap>(half.trellis)
       : sets_for<Accuracy::kMaxLog>(half.trellis))(half, edges, scratch);
}

}  // namespace mlcm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace mlcm {

HWY_EXPORT(run_half);
void run_half(const HalfIteration& half, Buffer<Llr>& edges, Buffer<Llr>& scratch) {
  HWY_DYNAMIC_DISPATCH(run_half)(half, edges, scratch);
}

}  // namespace mlcm
#endif
