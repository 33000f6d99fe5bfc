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
        scratch_(scratch) {}

  HWY_INLINE void run() const {
    LlrVector alpha[Steps::kMostStates], beta[Steps::kMostStates];
    const std::size_t length = windows_.length, lanes = windows_.lanes;
    for (std::size_t set = 0; set < windows_.sets; ++set) {
      const Steps steps(half_, set);
      restore_metrics(steps.start(0), steps.states(), alpha);
      restore_metrics(steps.start(1), steps.states(), beta);
      ForwardBackward<Steps>({length, {}, scratch_}, steps)
          .step_both_ways(length - windows_.run_up, length, alpha, beta);
      steps.normalise(alpha);
      save_metrics(alpha, steps.states(), alphas_ + set * kLlrLanes + lanes, row_);
      save_metrics(beta, steps.states(), betas_ + set * kLlrLanes, row_);
    }

    // The frame starts and ends in state 0. The tail comes first, to give the last window its edge.
    set_edge(alphas_, lanes);
    set_edge(betas_ + end_ + lanes, kLlrLanes);
    for (std::size_t set = windows_.sets + 1; set-- > 0;) {
      const Steps steps(half_, set);
      const bool is_tail = set == windows_.sets;
      const std::size_t edge = is_tail ? end_ : set * kLlrLanes;
      restore_metrics(alphas_ + edge, steps.states(), alpha, row_);
      restore_metrics(betas_ + edge + lanes, steps.states(), beta, row_);
      ForwardBackward<Steps>({is_tail ? windows_.tail : length, {}, scratch_}, steps)
          .forward_and_backward(alpha, beta);
      if (is_tail) save_metrics(beta, steps.states(), betas_ + end_, row_);
    }
  }

 private:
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
  Buffer<Llr>& scratch_;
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
