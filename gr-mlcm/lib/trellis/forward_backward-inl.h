// The order in which the BCJR algorithm takes its steps. A lane holds a frame of a batch or a
// window of a lone frame, and the LLRs are the same either way. Highway includes this once for each
// instruction set.
#if defined(MLCM_FORWARD_BACKWARD_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef MLCM_FORWARD_BACKWARD_INL_H
#undef MLCM_FORWARD_BACKWARD_INL_H
#else
#define MLCM_FORWARD_BACKWARD_INL_H
#endif

#include <cmath>

#include "batch/vectors-inl.h"
#include "mlcm/trellis.h"

HWY_BEFORE_NAMESPACE();
namespace mlcm::HWY_NAMESPACE {

/// Stores a vector for each state, `stride` apart.
HWY_INLINE void save_metrics(const LlrVector* metrics, std::size_t states, Llr* row,
                             std::size_t stride = kLlrLanes) {
#pragma GCC unroll 8
  for (std::size_t s = 0; s < states; ++s) hn::StoreU(metrics[s], LlrTag{}, row + s * stride);
}

HWY_INLINE void restore_metrics(const Llr* row, std::size_t states, LlrVector* metrics,
                                std::size_t stride = kLlrLanes) {
#pragma GCC unroll 8
  for (std::size_t s = 0; s < states; ++s) metrics[s] = hn::LoadU(LlrTag{}, row + s * stride);
}

/// The steps that every lane takes.
struct Course {
  std::size_t steps;
  PathEnds ends;
  Buffer<Llr>& scratch;

  /// If the lanes are windows of one frame, it ends in this lane at this step. For a batch
  /// both are 0.
  std::size_t last_lane = 0, last_steps = 0;
};

template <class Steps>
class ForwardBackward {
 public:
  using V = LlrVector;

  /// The arguments make the Steps.
  template <class... Arguments>
  explicit ForwardBackward(const Course& course, const Arguments&... arguments)
      : course_(course), steps_(arguments...) {}

  HWY_INLINE void run() {
    const std::size_t steps = course_.steps;
    V alpha[kMostStates], beta[kMostStates];
    begin(course_.ends.start, alpha);
    begin(course_.ends.end, beta);
    for (std::size_t i = course_.ends.wrap; i-- > 0;) {
      steps_.step_forward(steps - 1 - i % steps, alpha);
      steps_.template step_back<false>(i % steps, nullptr, beta);
    }
    const bool windows = kLlrLanes > 1 && course_.last_steps;
    // The ends of the windows, forward and backward, with room to read them one lane aside.
    Llr room[2 * kMostStates * kLlrLanes + 2];
    Llr* const edges = room + 1;
    room[0] = edges[2 * row()] = 0;
    for (bool guessed = windows && guess_window_edges(edges);; guessed = false) {
      if (windows && !guessed) find_window_edges(edges);
      if (windows) start_from_neighbours(edges, alpha, beta);
      forward_and_backward(alpha, beta);
      if (!guessed || !replace(alpha, beta, edges)) return;
    }
  }

 private:
  static constexpr LlrTag d{};
  static constexpr std::size_t kMostStates = Steps::kMostStates, kSegmentMetrics = 32768;
  static constexpr std::size_t kLeastCheckpointSteps = 8, kMostCheckpoints = 64, kWarmUp = 128;

  HWY_INLINE std::size_t states() const { return steps_.states(); }
  HWY_INLINE std::size_t row() const { return states() * kLlrLanes; }

  /// Takes the metrics at the start of each recursion, and leaves those at its end.
  ///
  /// A long frame is cut into segments. The first pass keeps only the metrics at their starts, and
  /// each is run forward again just before its turn, so that memory does not grow with the frame.
  HWY_INLINE void forward_and_backward(V* alpha, V* beta) const {
    const std::size_t steps = course_.steps;
    std::size_t segment = kSegmentMetrics / states(), segments = 1;
    if (steps > segment) {
      segment = std::max<std::size_t>(segment, std::sqrt(steps));
      segments = (steps + segment - 1) / segment;
    }
    Llr* starts = course_.scratch.fit((segments + 1 + std::min(segment, steps)) * row());
    Llr* alphas = starts + (segments + 1) * row();
    for (std::size_t index = 0; index + 1 < segments; ++index) {
      save(alpha, starts + index * row());
      for (std::size_t i = 0; i < segment; ++i) steps_.step_forward(index * segment + i, alpha);
    }
    for (std::size_t index = segments; index-- > 0;) {
      const std::size_t first = index * segment, count = std::min(segment, steps - first);
      if (index + 1 < segments) restore(starts + index * row(), alpha);
      for (std::size_t i = 0; i < count; ++i) {
        save(alpha, alphas + i * row());
        steps_.step_forward(first + i, alpha);
      }
      save(alpha, starts + (index + 1) * row());
      for (std::size_t i = count; i-- > 0;) step_back<true>(first + i, alphas + i * row(), beta);
    }
    restore(starts + segments * row(), alpha);
  }

  /// The two recursions take turns, so that neither waits for its own last result.
  HWY_INLINE void step_both_ways(std::size_t first, std::size_t stop, V* alpha, V* beta) const {
    for (std::size_t step = first; step < stop; ++step) {
      steps_.step_forward(step, alpha);
      step_back<false>(course_.steps - 1 - step, nullptr, beta);
    }
  }

  /// Finds exactly the metrics that one pass over the frame would have at the windows' edges.
  ///
  /// Each window starts from a guess, and then again from where its neighbour ended. A trellis
  /// forgets its start, so the metrics soon meet those of the round before. Once they do in every
  /// window, no end moves any more, and so every start is right. Each round settles at least one
  /// more window, so a code that never forgets takes as long as it would in one lane.
  HWY_INLINE void find_window_edges(Llr* edges) const {
    const std::size_t steps = course_.steps;
    const std::size_t spacing = std::max(kLeastCheckpointSteps, steps / kMostCheckpoints);
    Llr* const checkpoints = course_.scratch.fit(2 * (steps / spacing + 1) * row());
    std::fill_n(edges, 2 * row(), 0);
    V alpha[kMostStates], beta[kMostStates];
    for (std::size_t round = 0;; ++round) {
      start_from_neighbours(edges, alpha, beta);
      for (std::size_t step = 0; step < steps; step += spacing) {
        step_both_ways(step, std::min(step + spacing, steps), alpha, beta);
        if (!replace(alpha, beta, checkpoints + step / spacing * 2 * row()) && round > 0) return;
      }
      replace(alpha, beta, edges);
    }
  }

  /// In a long window, the last steps alone nearly always give the same ends. This tries that from
  /// two distances, and says whether they agree. Only the whole pass proves it.
  HWY_INLINE bool guess_window_edges(Llr* edges) const {
    if (course_.steps < 6 * kWarmUp) return false;
    std::fill_n(edges, 2 * row(), 0);
    V alpha[kMostStates], beta[kMostStates];
    bool changed = true;
    for (std::size_t distance = kWarmUp; distance <= 2 * kWarmUp; distance += kWarmUp) {
      begin({}, alpha);
      begin({}, beta);
      step_both_ways(course_.steps - distance, course_.steps, alpha, beta);
      changed = replace(alpha, beta, edges);
    }
    return !changed;
  }

  HWY_INLINE void start_from_neighbours(const Llr* edges, V* alpha, V* beta) const {
    restore(edges - 1, alpha);
    restore(edges + row() + 1, beta);
    for (std::size_t s = 0; s < states(); ++s)
      alpha[s] = hn::IfThenElse(hn::FirstN(d, 1), end_metric(course_.ends.start, s), alpha[s]);
  }

  /// The window in which the frame ends has nothing of use after that, and starts afresh there.
  template <bool kWrites>
  HWY_INLINE void step_back(std::size_t step, const Llr* alpha, V* beta) const {
    if (HWY_UNLIKELY(step + 1 == course_.last_steps)) {
      const auto earlier = hn::FirstN(d, course_.last_lane);
      for (std::size_t s = 0; s < states(); ++s)
        beta[s] = hn::IfThenElse(earlier, beta[s], end_metric(course_.ends.end, s));
    }
    steps_.template step_back<kWrites>(step, alpha, beta);
  }

  static HWY_INLINE V end_metric(std::optional<unsigned> end, std::size_t state) {
    return hn::Set(d, end.value_or(state) == state ? 0 : Steps::kUnreached);
  }

  HWY_INLINE void begin(std::optional<unsigned> end, V* metrics) const {
    for (std::size_t s = 0; s < states(); ++s) metrics[s] = end_metric(end, s);
  }

  HWY_INLINE void save(const V* metrics, Llr* row) const { save_metrics(metrics, states(), row); }
  HWY_INLINE void restore(const Llr* row, V* metrics) const {
    restore_metrics(row, states(), metrics);
  }

  /// Saves both metrics in two rows, and says whether that changed the rows.
  HWY_INLINE bool replace(const V* alpha, const V* beta, Llr* rows) const {
    V changes = hn::Zero(d);
    for (std::size_t s = 0; s < states(); ++s) {
      changes = hn::Or(changes, hn::Xor(alpha[s], hn::LoadU(d, rows + s * kLlrLanes)));
      changes = hn::Or(changes, hn::Xor(beta[s], hn::LoadU(d, rows + row() + s * kLlrLanes)));
    }
    save(alpha, rows);
    save(beta, rows + row());
    return !hn::AllTrue(d, hn::Eq(changes, hn::Zero(d)));
  }

  const Course course_;
  const Steps steps_;
};

}  // namespace mlcm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
