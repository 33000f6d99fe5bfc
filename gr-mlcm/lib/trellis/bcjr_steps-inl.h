// One step of the BCJR algorithm in the log domain, in every lane at once. Highway includes this
// once for each instruction set.
#if defined(MLCM_BCJR_STEPS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef MLCM_BCJR_STEPS_INL_H
#undef MLCM_BCJR_STEPS_INL_H
#else
#define MLCM_BCJR_STEPS_INL_H
#endif

#include <algorithm>
#include <array>

#include "batch/vectors-inl.h"
#include "mlcm/bcjr.h"

HWY_BEFORE_NAMESPACE();
namespace mlcm::HWY_NAMESPACE {

/// kStates is 0 for any trellis. Otherwise the trellis has kStates states, a systematic output and,
/// unless it has only two states, a parity output. Knowing that lets the compiler keep the metrics
/// in registers. It can keep the branch metrics there too if kInputTaps is not 0.
template <Accuracy kAccuracy, std::size_t kStates, unsigned kInputTaps = 0,
          unsigned kParityTaps = 0>
class BcjrSteps {
 public:
  using V = LlrVector;
  static constexpr std::size_t kMostStates = kStates ? kStates : 1 << Trellis::kMaxMemory;
  static constexpr Llr kUnreached = -32768;

  /// Only the first `info_steps` steps have priors and information bits.
  BcjrSteps(const Bcjr::Plan& plan, const SoftExchange& exchange, std::size_t info_steps)
      : plan_(plan), exchange_(exchange), info_steps_(info_steps) {
    std::copy(plan_.edge_labels.begin(), plan_.edge_labels.end(), labels_);
    std::copy(plan_.edges_by_class.begin(), plan_.edges_by_class.end(), edges_by_class_);
  }

  HWY_INLINE std::size_t states() const { return kStates ? kStates : plan_.states; }

  HWY_INLINE void step_forward(std::size_t step, V* alpha) const {
    V gammas[kMostLabels], raw[kMostStates];
    weigh_labels(step, gammas);
    const auto along = [&](std::size_t edge) HWY_ATTR {
      return hn::SaturatedAdd(alpha[edge / 2], gammas[label(edge)]);
    };
    for (std::size_t s = 0; s < states(); ++s) raw[s] = log_sum(along(s), along(states() + s));
    normalise(raw, alpha);
  }

  /// With kWrites it takes the forward metrics before the step, and writes the extrinsic values.
  template <bool kWrites>
  HWY_INLINE void step_back(std::size_t step, const Llr* alpha, V* beta) const {
    V gammas[kMostLabels], raw[kMostStates], through[2 * kMostStates];
    weigh_labels(step, gammas);
    const auto along = [&](std::size_t edge) HWY_ATTR {
      return hn::SaturatedAdd(beta[edge & (states() - 1)], gammas[label(edge)]);
    };
    for (std::size_t s = 0; s < states(); ++s) {
      const V zero = along(2 * s), one = along(2 * s + 1);
      raw[s] = log_sum(zero, one);
      if (!kWrites) continue;
      const V before = hn::LoadU(d, alpha + s * kLanes);
      through[2 * s] = hn::SaturatedAdd(before, zero);
      through[2 * s + 1] = hn::SaturatedAdd(before, one);
    }
    normalise(raw, beta);
    if (kWrites) write_extrinsics(step, through);
  }

 private:
  using D = LlrTag;
  static constexpr D d{};
  static constexpr std::size_t kLanes = kLlrLanes;
  static constexpr std::size_t kOutputs = kStates == 2 ? 1 : 2;
  static constexpr std::size_t kMostVariables = kStates ? kOutputs : Trellis::kMaxOutputs + 1;
  static constexpr std::size_t kMostLabels = 1 << kMostVariables;

  HWY_INLINE std::size_t variables() const { return kStates ? kOutputs : plan_.variables; }
  HWY_INLINE std::size_t classes() const { return kStates ? 1 << kOutputs : plan_.classes; }

  static constexpr unsigned fixed_label(unsigned edge) {
    return __builtin_parity(edge & kInputTaps) | __builtin_parity(edge & kParityTaps) << 1;
  }
  HWY_INLINE std::size_t label(std::size_t edge) const {
    return kInputTaps ? fixed_label(edge) : labels_[edge];
  }

  static constexpr auto kFixedEdgesByClass = [] {
    std::array<unsigned, 2 * kStates> edges{};
    std::size_t count = 0;
    for (unsigned label = 0; label < 4; ++label) {
      for (unsigned edge = 0; edge < edges.size(); ++edge) {
        if (fixed_label(edge) == label) edges[count++] = edge;
      }
    }
    return edges;
  }();
  HWY_INLINE std::size_t edge_by_class(std::size_t i) const {
    return kInputTaps ? kFixedEdgesByClass[i] : edges_by_class_[i];
  }

  /// Returns the Jacobian logarithm of log-MAP, log2(2^a + 2^b), within 0.04 nats.
  static HWY_INLINE V log_sum(V a, V b) {
    const V larger = hn::Max(a, b);
    if constexpr (kAccuracy == Accuracy::kMaxLog) return larger;
    // In the LLR's steps, (255 - gap)^4 / 2^27 follows log2(1 + 2^-gap).
    const hn::RebindToUnsigned<D> du;
    const auto gap = hn::Sub(hn::BitCast(du, larger), hn::BitCast(du, hn::Min(a, b)));
    const auto root = hn::SaturatedSub(hn::Set(du, 255), gap);
    const auto square = hn::Mul(root, root);
    return hn::Add(larger, hn::BitCast(d, hn::ShiftRight<11>(hn::MulHigh(square, square))));
  }

  HWY_INLINE V load(const Llr* llrs, std::size_t index) const {
    return hn::LoadU(d, llrs + index * kLanes);
  }

  HWY_INLINE V prior(std::size_t step) const {
    return exchange_.priors && step < info_steps_ ? load(exchange_.priors, step) : hn::Zero(d);
  }

  /// The log-likelihood of each label at one step. Variable v's own is at 1 << v.
  HWY_INLINE void weigh_labels(std::size_t step, V* gammas) const {
    if constexpr (kStates) {
      gammas[1] = hn::Add(load(exchange_.channel, kOutputs * step), prior(step));
      if constexpr (kOutputs == 2) gammas[2] = load(exchange_.channel, 2 * step + 1);
    } else {
      for (std::size_t v = 1; v < variables(); ++v) gammas[1 << v] = hn::Zero(d);
      gammas[1] = prior(step);
      for (std::size_t output = 0; output < plan_.outputs; ++output) {
        V& gamma = gammas[1 << plan_.output_variables[output]];
        gamma = hn::Add(gamma, load(exchange_.channel, step * plan_.outputs + output));
      }
    }
    gammas[0] = hn::Zero(d);
    for (std::size_t known = 2; known < std::size_t{1} << variables(); known *= 2) {
      for (std::size_t i = 1; i < known; ++i) gammas[known + i] = hn::Add(gammas[known], gammas[i]);
    }
  }

  /// With the best at 0, only hopeless states ever saturate. Four states lie so close together
  /// that state 0 will do.
  HWY_INLINE void normalise(const V* raw, V* metrics) const {
    V best = raw[0];
    for (std::size_t s = 1; kStates != 4 && s < states(); ++s) best = hn::Max(best, raw[s]);
    for (std::size_t s = 0; s < states(); ++s)
      metrics[s] = kStates == 4 && s == 0 ? hn::Zero(d) : hn::SaturatedSub(raw[s], best);
  }

  /// `through` is, by edge, the log-likelihood of all paths through it.
  HWY_INLINE void write_extrinsics(std::size_t step, const V* through) const {
    V sums[kMostLabels];
    const std::size_t size = 2 * states() / classes();
    sums[0] = sums[1] = hn::Zero(d);  // there are at least two, which the compiler cannot tell
    for (std::size_t i = 0; i < classes(); ++i) {
      sums[i] = through[edge_by_class(i * size)];
      for (std::size_t j = 1; j < size; ++j)
        sums[i] = log_sum(sums[i], through[edge_by_class(i * size + j)]);
    }
    const auto posterior = [&](std::size_t variable) HWY_ATTR {
      if constexpr (kStates > 2) {
        return hn::SaturatedSub(log_sum(sums[1 << variable], sums[3]),
                                log_sum(sums[0], sums[2 >> variable]));
      }
      if constexpr (kStates == 2) return hn::SaturatedSub(sums[1], sums[0]);
      const std::uint16_t* zeros = &plan_.classes_by_value[variable * classes()];
      const std::uint16_t* ones = zeros + classes() / 2;
      V zero = sums[zeros[0]], one = sums[ones[0]];
      for (std::size_t i = 1; i < classes() / 2; ++i) {
        zero = log_sum(zero, sums[zeros[i]]);
        one = log_sum(one, sums[ones[i]]);
      }
      return hn::SaturatedSub(one, zero);
    };
    const auto write = [&](V total, V own, Llr* llrs, std::size_t index) HWY_ATTR {
      const V extrinsic =
          hn::Clamp(hn::SaturatedSub(total, own), hn::Set(d, -kCertain), hn::Set(d, kCertain));
      hn::StoreU(extrinsic, d, llrs + index * kLanes);
    };

    V totals[kMostVariables] = {posterior(0)};
    if (exchange_.info && step < info_steps_) write(totals[0], prior(step), exchange_.info, step);
    if (!exchange_.feedback) return;
    for (std::size_t v = 1; v < variables(); ++v) totals[v] = posterior(v);
    const std::size_t outputs = kStates ? kOutputs : plan_.outputs;
    for (std::size_t output = 0; output < outputs; ++output) {
      const std::size_t index = step * outputs + output;
      write(totals[kStates ? output : plan_.output_variables[output]],
            load(exchange_.channel, index), exchange_.feedback, index);
    }
  }

  const Bcjr::Plan& plan_;
  const SoftExchange exchange_;
  const std::size_t info_steps_;
  std::uint32_t labels_[2 * kMostStates], edges_by_class_[2 * kMostStates];
};

}  // namespace mlcm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
