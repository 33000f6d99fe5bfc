// The BCJR algorithm in the log domain, with one frame in each lane. It is written for any number
// of lanes, and with one lane it is its own plain twin.
#include "mlcm/bcjr.h"

#include <algorithm>
#include <array>
#include <bitset>
#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "trellis/bcjr.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "batch/vectors-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mlcm::HWY_NAMESPACE {

struct Task {
  const Bcjr::Plan& plan;
  SoftExchange exchange;
  std::size_t steps, info_steps;
  PathEnds ends;
  std::size_t stride;
  Buffer<Llr>& scratch;
};

/// kStates is 0 for any trellis. Otherwise the trellis has so many states and two outputs, the
/// first systematic, and knowing that lets the compiler keep the metrics in registers. It can keep
/// the branch metrics there too if kInputTaps and kParityTaps are not 0.
template <class D, Accuracy kAccuracy, std::size_t kStates, unsigned kInputTaps = 0,
          unsigned kParityTaps = 0>
class ForwardBackward {
 public:
  explicit ForwardBackward(const Task& task) : task_(task), plan_(task.plan) {
    std::copy(plan_.edge_labels.begin(), plan_.edge_labels.end(), labels_);
    std::copy(plan_.edges_by_class.begin(), plan_.edges_by_class.end(), edges_by_class_);
  }

  /// A long frame is cut into segments. The first pass keeps only the metrics at their starts, and
  /// each is run forward again just before its turn, so that memory does not grow with the frame.
  HWY_INLINE void run() {
    const std::size_t steps = task_.steps, row = states() * kLanes;
    const std::size_t segment = std::max<std::size_t>(kSegmentMetrics / states(), std::sqrt(steps));
    const std::size_t segments = (steps + segment - 1) / segment;
    Llr* starts = task_.scratch.fit((segments + std::min(segment, steps)) * row);
    Llr* alphas = starts + segments * row;

    V alpha[kMostStates], beta[kMostStates];
    begin(task_.ends.start, alpha);
    begin(task_.ends.end, beta);
    for (std::size_t i = task_.ends.wrap; i-- > 0;) {
      step_forward(steps - 1 - i % steps, alpha);
      step_back<false>(i % steps, nullptr, beta);
    }
    for (std::size_t step = 0; step <= (segments - 1) * segment; ++step) {
      if (step % segment == 0) save(alpha, starts + step / segment * row);
      step_forward(step, alpha);
    }
    for (std::size_t index = segments; index-- > 0;) {
      const std::size_t first = index * segment, count = std::min(segment, steps - first);
      for (std::size_t s = 0; s < states(); ++s)
        alpha[s] = hn::LoadU(d, starts + index * row + s * kLanes);
      for (std::size_t i = 0; i < count; ++i) {
        save(alpha, alphas + i * row);
        step_forward(first + i, alpha);
      }
      for (std::size_t i = count; i-- > 0;) step_back<true>(first + i, alphas + i * row, beta);
    }
  }

 private:
  using V = hn::Vec<D>;
  static constexpr D d{};
  static constexpr std::size_t kLanes = hn::MaxLanes(d), kSegmentMetrics = 32768;
  static constexpr std::size_t kMostStates = kStates ? kStates : 1 << Trellis::kMaxMemory;
  static constexpr std::size_t kMostVariables = kStates ? 2 : Trellis::kMaxOutputs + 1;
  static constexpr std::size_t kMostLabels = 1 << kMostVariables;

  HWY_INLINE std::size_t states() const { return kStates ? kStates : plan_.states; }
  HWY_INLINE std::size_t variables() const { return kStates ? 2 : plan_.variables; }
  HWY_INLINE std::size_t stride() const { return kLanes > 1 ? kLanes : task_.stride; }
  HWY_INLINE std::size_t classes() const { return kStates ? 4 : plan_.classes; }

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

  /// log2(2^a + 2^b), within 0.04 nats.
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
    return hn::LoadU(d, llrs + index * stride());
  }

  HWY_INLINE V prior(std::size_t step) const {
    return task_.exchange.priors && step < task_.info_steps ? load(task_.exchange.priors, step)
                                                            : hn::Zero(d);
  }

  HWY_INLINE void save(const V* metrics, Llr* row) const {
    for (std::size_t s = 0; s < states(); ++s) hn::StoreU(metrics[s], d, row + s * kLanes);
  }

  HWY_INLINE void begin(std::optional<unsigned> state, V* metrics) const {
    for (std::size_t s = 0; s < states(); ++s)
      metrics[s] = hn::Set(d, state.value_or(s) == s ? 0 : -32768);
  }

  /// The log-likelihood of each label at one step. Variable v's own is at 1 << v.
  HWY_INLINE void weigh_labels(std::size_t step, V* gammas) const {
    if constexpr (kStates) {
      gammas[1] = hn::Add(load(task_.exchange.channel, 2 * step), prior(step));
      gammas[2] = load(task_.exchange.channel, 2 * step + 1);
    } else {
      for (std::size_t v = 1; v < variables(); ++v) gammas[1 << v] = hn::Zero(d);
      gammas[1] = prior(step);
      for (std::size_t output = 0; output < plan_.outputs; ++output) {
        V& gamma = gammas[1 << plan_.output_variables[output]];
        gamma = hn::Add(gamma, load(task_.exchange.channel, step * plan_.outputs + output));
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
      if constexpr (kStates) {
        return hn::SaturatedSub(log_sum(sums[1 << variable], sums[3]),
                                log_sum(sums[0], sums[2 >> variable]));
      }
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
      hn::StoreU(extrinsic, d, llrs + index * stride());
    };

    const SoftExchange& exchange = task_.exchange;
    V totals[kMostVariables] = {posterior(0)};
    if (exchange.info && step < task_.info_steps)
      write(totals[0], prior(step), exchange.info, step);
    if (!exchange.feedback) return;
    for (std::size_t v = 1; v < variables(); ++v) totals[v] = posterior(v);
    const std::size_t outputs = kStates ? 2 : plan_.outputs;
    for (std::size_t output = 0; output < outputs; ++output) {
      const std::size_t index = step * outputs + output;
      write(totals[kStates ? output : plan_.output_variables[output]],
            load(exchange.channel, index), exchange.feedback, index);
    }
  }

  const Task task_;
  const Bcjr::Plan& plan_;
  std::uint32_t labels_[2 * kMostStates], edges_by_class_[2 * kMostStates];
};

template <class D, Accuracy kAccuracy>
void run_on(const Task& task) {
  const Bcjr::Plan& plan = task.plan;
  if (plan.outputs == 2 && plan.output_variables[0] == 0 && plan.output_variables[1] == 1) {
    // The constituent codes of nearly every turbo system: (7, 5) and (13, 15).
    if (plan.taps[0] == 07 && plan.taps[1] == 05 && plan.states == 4)
      return ForwardBackward<D, kAccuracy, 4, 07, 05>(task).run();
    if (plan.taps[0] == 015 && plan.taps[1] == 013 && plan.states == 8)
      return ForwardBackward<D, kAccuracy, 8, 015, 013>(task).run();
    if (plan.states == 8) return ForwardBackward<D, kAccuracy, 8>(task).run();
  }
  ForwardBackward<D, kAccuracy, 0>(task).run();
}

template <Accuracy kAccuracy>
void run_with(Task task, Batch batch) {
  if (batch.lanes == kLlrLanes) return run_on<LlrTag, kAccuracy>(task);
  for (std::size_t lane = 0; lane < batch.lanes; ++lane, task.exchange = task.exchange.from(1)) {
    run_on<hn::CappedTag<Llr, 1>, kAccuracy>(task);
  }
}

void forward_backward(const Bcjr::Plan& plan, Accuracy accuracy, const SoftExchange& exchange,
                      std::size_t steps, std::size_t info_steps, const PathEnds& ends, Batch batch,
                      Buffer<Llr>& scratch) {
  const Task task{plan, exchange, steps, info_steps, ends, batch.lanes, scratch};
  accuracy == Accuracy::kMap ? run_with<Accuracy::kMap>(task, batch)
                             : run_with<Accuracy::kMaxLog>(task, batch);
}

}  // namespace mlcm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace mlcm {

Bcjr::Bcjr(const Trellis& trellis, Accuracy accuracy) : accuracy_(accuracy) {
  std::vector<unsigned>& taps = plan_.taps = {trellis.input_taps()};
  for (const unsigned output : trellis.output_taps()) {
    const std::size_t variable = std::find(taps.begin(), taps.end(), output) - taps.begin();
    if (variable == taps.size()) taps.push_back(output);
    plan_.output_variables.push_back(variable);
  }
  plan_.states = trellis.states();
  plan_.outputs = trellis.outputs();
  plan_.variables = taps.size();

  auto& labels = plan_.edge_labels;
  auto& edges = plan_.edges_by_class;
  for (unsigned edge = 0; edge < 2 * trellis.states(); ++edge) {
    std::uint16_t& label = labels.emplace_back(0);
    for (std::size_t v = 0; v < taps.size(); ++v)
      label |= std::bitset<16>(edge & taps[v]).count() % 2 << v;
    edges.push_back(edge);
  }
  std::stable_sort(edges.begin(), edges.end(),
                   [&](auto a, auto b) { return labels[a] < labels[b]; });

  // The variables are linear in the edge, so all classes are as large as that of label 0.
  const std::size_t size = std::count(labels.begin(), labels.end(), 0);
  plan_.classes = edges.size() / size;
  for (std::size_t v = 0; v < taps.size(); ++v) {
    for (const int value : {0, 1}) {
      for (std::size_t i = 0; i < plan_.classes; ++i) {
        if ((labels[edges[i * size]] >> v & 1) == value) plan_.classes_by_value.push_back(i);
      }
    }
  }
}

HWY_EXPORT(forward_backward);
void Bcjr::run(const SoftExchange& exchange, std::size_t steps, std::size_t info_steps,
               const PathEnds& ends, Batch batch) {
  HWY_DYNAMIC_DISPATCH(forward_backward)(plan_, accuracy_, exchange, steps, info_steps, ends, batch,
                                         scratch_);
}

}  // namespace mlcm
#endif
