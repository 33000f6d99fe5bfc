// One step of the BCJR algorithm for a turbo code's constituent, in every lane at once. Highway
// includes this once for each instruction set.
#if defined(MLCM_TURBO_STEPS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef MLCM_TURBO_STEPS_INL_H
#undef MLCM_TURBO_STEPS_INL_H
#else
#define MLCM_TURBO_STEPS_INL_H
#endif

#include "trellis/forward_backward-inl.h"
#include "turbo/half_iteration.h"

HWY_BEFORE_NAMESPACE();
namespace mlcm::HWY_NAMESPACE {

/// The most by which two branches of a step differ: a channel's value, a prior and a parity.
constexpr Llr kWidestBranch = 3 * kTurboCertain;

/// kStates is 0 for any number of states, and kInputTaps is 0 for any polynomials. Knowing the
/// first keeps the metrics in registers, and knowing both keeps the branch metrics there too.
template <Accuracy kAccuracy, std::size_t kStates, unsigned kInputTaps, unsigned kParityTaps>
class TurboSteps {
 public:
  using V = LlrVector;
  static constexpr std::size_t kMostStates = kStates ? kStates : 1 << Trellis::kMaxMemory;
  static constexpr Llr kUnreached = -kWidestBranch;

  // States differ by at most `memory` of the widest branches, and all drift by one a step. The sum
  // of a forward and a backward metric fits 16 bits with 21 of them.
  static constexpr std::size_t kStepsToNormalise = kStates ? kTurboPeriod : 1;

  TurboSteps(const HalfIteration& half, std::size_t set)
      : own_(half.own),
        priors_(half.priors),
        parities_(half.parities),
        planes_(half.planes),
        input_feedback_(half.input_feedback),
        parity_feedback_(half.parity_feedback),
        first_(set * half.windows.length * kLlrLanes),
        told_(half.told + set * half.windows.length),
        states_(half.trellis.states()),
        labels_(half.trellis.labels().data()),
        factor_(std::min(half.scale * 32768, 32767.0f)) {}

  HWY_INLINE std::size_t states() const { return kStates ? kStates : states_; }

  HWY_INLINE void normalise(V* metrics) const {
    const V reference = metrics[0];
    for (std::size_t s = 0; s < states(); ++s) metrics[s] = hn::Sub(metrics[s], reference);
  }

  HWY_INLINE void step_forward(std::size_t step, V* alpha) const {
    forward(step, alpha);
    if (HWY_UNLIKELY((step + 1) % kStepsToNormalise == 0)) normalise(alpha);
  }

  template <bool kWrites>
  HWY_INLINE void step_back(std::size_t step, const Llr* alpha, V* beta) const {
    back<kWrites>(step, alpha, beta);
    if (HWY_UNLIKELY(step % kStepsToNormalise == 0)) normalise(beta);
  }

  /// This and back() leave the normalising to their caller.
  HWY_INLINE void forward(std::size_t step, V* alpha) const {
    V gammas[4], next[kMostStates];
    weigh_labels(step, gammas);
    for (std::size_t s = 0, other = states(); s < states(); ++s, ++other)
      next[s] = log_sum(along(alpha[s / 2], gammas, s), along(alpha[other / 2], gammas, other));
    for (std::size_t s = 0; s < states(); ++s) alpha[s] = next[s];
  }

  /// With kWrites it takes the forward metrics before the step, and writes the extrinsic values.
  template <bool kWrites>
  HWY_INLINE void back(std::size_t step, const Llr* alpha, V* beta) const {
    V gammas[4], next[kMostStates], sums[4];
    for (V& sum : sums) sum = hn::Set(d, -32768);
    unsigned summed = 0;  // the labels that have a sum
    weigh_labels(step, gammas);
    const auto onward = [&](std::size_t edge) HWY_ATTR __attribute__((always_inline)) {
      const V rest = along(beta[edge & (states() - 1)], gammas, edge);
      if constexpr (kWrites) {
        const V path = hn::Add(hn::Load(d, alpha + edge / 2 * kLlrLanes), rest);
        V& sum = sums[label(edge)];
        sum = !kInputTaps || (summed >> label(edge) & 1) ? log_sum(sum, path) : path;
        summed |= 1 << label(edge);
      }
      return rest;
    };
    const std::size_t count = states();
#pragma GCC unroll 8
    for (std::size_t s = 0; s < count; ++s) {
      const V zero = onward(2 * s);
      next[s] = log_sum(zero, onward(2 * s + 1));
    }
    for (std::size_t s = 0; s < states(); ++s) beta[s] = next[s];
    if constexpr (kWrites) write_extrinsics(step, gammas, sums);
  }

 private:
  static constexpr LlrTag d{};

  /// Bit 0 is the input, and bit 1 the parity.
  HWY_INLINE unsigned label(unsigned edge) const {
    if (!kInputTaps) return labels_[edge];
    return __builtin_parity(edge & kInputTaps) | __builtin_parity(edge & kParityTaps) << 1;
  }

  /// Returns the Jacobian logarithm of log-MAP, log2(2^a + 2^b), within 0.08 nats.
  static HWY_INLINE V log_sum(V a, V b) {
    const V larger = hn::Max(a, b);
    if constexpr (kAccuracy == Accuracy::kMaxLog) return larger;
    // In these steps, (41 - gap)^2 / 220 follows log2(1 + 2^-gap).
    const hn::RebindToUnsigned<LlrTag> du;
    const auto gap = hn::BitCast(du, hn::Sub(larger, hn::Min(a, b)));
    const V root = hn::BitCast(d, hn::SaturatedSub(hn::Set(du, 41), gap));
    return hn::Add(larger, hn::MulFixedPoint15(hn::Mul(root, root), hn::Set(d, 32768 / 220)));
  }

  HWY_INLINE V own(std::size_t step) const { return hn::Load(d, own_ + first_ + step * kLlrLanes); }

  HWY_INLINE V plus_own(V values, std::size_t step) const {
    return own_ ? hn::Add(values, own(step)) : values;
  }

  HWY_INLINE void store(V values, Llr* llrs, std::size_t step) const {
    hn::Store(values, d, llrs + first_ + step * kLlrLanes);
  }

  /// Finds the log-likelihood of each label at one step.
  HWY_INLINE void weigh_labels(std::size_t step, V* gammas) const {
    const std::size_t at = first_ + step * kLlrLanes;
    gammas[0] = hn::Zero(d);
    gammas[1] = plus_own(hn::Load(d, priors_ + at), step);
    gammas[2] = hn::Load(d, parities_ + at);
    gammas[3] = hn::Add(gammas[1], gammas[2]);
  }

  HWY_INLINE V along(V metric, const V* gammas, std::size_t edge) const {
    return kInputTaps && label(edge) == 0 ? metric : hn::Add(metric, gammas[label(edge)]);
  }

  HWY_INLINE void write_extrinsics(std::size_t step, const V* gammas, const V* sums) const {
    const auto posterior = [&](std::size_t one, std::size_t other) HWY_ATTR {
      return hn::Sub(log_sum(sums[one], sums[3]), log_sum(sums[0], sums[other]));
    };
    const V input = posterior(1, 2), most = hn::Set(d, kTurboCertain);
    const V extrinsic = hn::MulFixedPoint15(hn::Sub(input, gammas[1]), hn::Set(d, factor_));
    hn::Store(hn::Clamp(plus_own(extrinsic, step), hn::Neg(most), most), d, planes_ + told_[step]);
    if (HWY_LIKELY(!input_feedback_)) return;
    store(hn::Sub(input, own_ ? own(step) : gammas[1]), input_feedback_, step);
    store(hn::Sub(posterior(2, 1), gammas[2]), parity_feedback_, step);
  }

  const Llr *const own_, *const priors_, *const parities_;
  Llr *const planes_, *const input_feedback_, *const parity_feedback_;
  const std::size_t first_;
  const std::uint32_t* const told_;
  const std::size_t states_;
  const std::uint8_t* const labels_;
  const Llr factor_;
};

}  // namespace mlcm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
