// The BCJR algorithm. A lane holds a frame of a batch or a window of a lone frame, and the LLRs are
// the same either way. With one lane it is its own plain twin.
#include "mlcm/bcjr.h"

#include <algorithm>
#include <bitset>
#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "trellis/bcjr.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "trellis/bcjr_steps-inl.h"
#include "trellis/windows-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mlcm::HWY_NAMESPACE {

/// The work of every lane.
struct Task {
  const Bcjr::Plan& plan;
  Accuracy accuracy;
  SoftExchange exchange;
  std::size_t steps, info_steps;
  PathEnds ends;
  Buffer<Llr>& scratch;

  /// If the lanes are windows of one frame, it ends in this lane at this step. For a batch
  /// both are 0.
  std::size_t last_lane = 0, last_steps = 0;
};

template <class Steps>
class ForwardBackward {
 public:
  explicit ForwardBackward(const Task& task)
      : task_(task), steps_(task.plan, task.exchange, task.info_steps) {}

  HWY_INLINE void run() {
    const std::size_t steps = task_.steps;
    V alpha[kMostStates], beta[kMostStates];
    begin(task_.ends.start, alpha);
    begin(task_.ends.end, beta);
    for (std::size_t i = task_.ends.wrap; i-- > 0;) {
      steps_.step_forward(steps - 1 - i % steps, alpha);
      steps_.template step_back<false>(i % steps, nullptr, beta);
    }
    const bool windows = kLlrLanes > 1 && task_.last_steps;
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
  using V = LlrVector;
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
    const std::size_t steps = task_.steps;
    const std::size_t segment = std::max<std::size_t>(kSegmentMetrics / states(), std::sqrt(steps));
    const std::size_t segments = (steps + segment - 1) / segment;
    Llr* starts = task_.scratch.fit((segments + 1 + std::min(segment, steps)) * row());
    Llr* alphas = starts + (segments + 1) * row();
    for (std::size_t step = 0; step <= (segments - 1) * segment; ++step) {
      if (step % segment == 0) save(alpha, starts + step / segment * row());
      steps_.step_forward(step, alpha);
    }
    for (std::size_t index = segments; index-- > 0;) {
      const std::size_t first = index * segment, count = std::min(segment, steps - first);
      restore(starts + index * row(), alpha);
      for (std::size_t i = 0; i < count; ++i) {
        save(alpha, alphas + i * row());
        steps_.step_forward(first + i, alpha);
      }
      save(alpha, starts + (index + 1) * row());
      for (std::size_t i = count; i-- > 0;) step_back<true>(first + i, alphas + i * row(), beta);
    }
    restore(starts + segments * row(), alpha);
  }

  /// Finds exactly the metrics that one pass over the frame would have at the windows' edges.
  ///
  /// Each window starts from a guess, and then again from where its neighbour ended. A trellis
  /// forgets its start, so the metrics soon meet those of the round before. Once they do in every
  /// window, no end moves any more, and so every start is right. Each round settles at least one
  /// more window, so a code that never forgets takes as long as it would in one lane.
  HWY_INLINE void find_window_edges(Llr* edges) const {
    const std::size_t steps = task_.steps;
    const std::size_t spacing = std::max(kLeastCheckpointSteps, steps / kMostCheckpoints);
    Llr* const checkpoints = task_.scratch.fit(2 * (steps / spacing + 1) * row());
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
    if (task_.steps < 6 * kWarmUp) return false;
    std::fill_n(edges, 2 * row(), 0);
    V alpha[kMostStates], beta[kMostStates];
    bool changed = true;
    for (std::size_t distance = kWarmUp; distance <= 2 * kWarmUp; distance += kWarmUp) {
      begin({}, alpha);
      begin({}, beta);
      step_both_ways(task_.steps - distance, task_.steps, alpha, beta);
      changed = replace(alpha, beta, edges);
    }
    return !changed;
  }

  HWY_INLINE void start_from_neighbours(const Llr* edges, V* alpha, V* beta) const {
    restore(edges - 1, alpha);
    restore(edges + row() + 1, beta);
    for (std::size_t s = 0; s < states(); ++s)
      alpha[s] = hn::IfThenElse(hn::FirstN(d, 1), end_metric(task_.ends.start, s), alpha[s]);
  }

  /// The two recursions take turns, so that neither waits for its own last result.
  HWY_INLINE void step_both_ways(std::size_t first, std::size_t stop, V* alpha, V* beta) const {
    for (std::size_t step = first; step < stop; ++step) {
      steps_.step_forward(step, alpha);
      step_back<false>(task_.steps - 1 - step, nullptr, beta);
    }
  }

  /// The window in which the frame ends has nothing of use after that, and starts afresh there.
  template <bool kWrites>
  HWY_INLINE void step_back(std::size_t step, const Llr* alpha, V* beta) const {
    if (HWY_UNLIKELY(step + 1 == task_.last_steps)) {
      const auto earlier = hn::FirstN(d, task_.last_lane);
      for (std::size_t s = 0; s < states(); ++s)
        beta[s] = hn::IfThenElse(earlier, beta[s], end_metric(task_.ends.end, s));
    }
    steps_.template step_back<kWrites>(step, alpha, beta);
  }

  static HWY_INLINE V end_metric(std::optional<unsigned> end, std::size_t state) {
    return hn::Set(d, end.value_or(state) == state ? 0 : -32768);
  }

  HWY_INLINE void begin(std::optional<unsigned> end, V* metrics) const {
    for (std::size_t s = 0; s < states(); ++s) metrics[s] = end_metric(end, s);
  }

  HWY_INLINE void save(const V* metrics, Llr* row) const {
    for (std::size_t s = 0; s < states(); ++s) hn::StoreU(metrics[s], d, row + s * kLlrLanes);
  }

  HWY_INLINE void restore(const Llr* row, V* metrics) const {
    for (std::size_t s = 0; s < states(); ++s) metrics[s] = hn::LoadU(d, row + s * kLlrLanes);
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

  const Task task_;
  const Steps steps_;
};

template <class Steps>
HWY_NOINLINE void run_with(const Task& task) {
  ForwardBackward<Steps>(task).run();
}

template <Accuracy kAccuracy>
void run_lanes(const Task& task) {
  const Bcjr::Plan& plan = task.plan;
  if (plan.outputs == 2 && plan.output_variables[0] == 0 && plan.output_variables[1] == 1) {
    // The constituent codes of nearly every turbo system: (7, 5) and (13, 15).
    if (plan.taps[0] == 07 && plan.taps[1] == 05 && plan.states == 4)
      return run_with<BcjrSteps<kAccuracy, 4, 07, 05>>(task);
    if (plan.taps[0] == 015 && plan.taps[1] == 013 && plan.states == 8)
      return run_with<BcjrSteps<kAccuracy, 8, 015, 013>>(task);
    if (plan.states == 8) return run_with<BcjrSteps<kAccuracy, 8>>(task);
  }
  // An accumulator that sends only its input is a single parity check.
  if (plan.states == 2 && plan.outputs == 1 && plan.variables == 1 && plan.taps[0] == 03)
    return run_with<BcjrSteps<kAccuracy, 2, 03>>(task);
  run_with<BcjrSteps<kAccuracy, 0>>(task);
}

void run_lanes(const Task& task) {
  task.accuracy == Accuracy::kMap ? run_lanes<Accuracy::kMap>(task)
                                  : run_lanes<Accuracy::kMaxLog>(task);
}

/// Runs one frame, whose LLRs lie `stride` apart, with a window of it in each lane.
void run_in_windows(const Task& frame, std::size_t stride, Buffer<Llr>& scratch) {
  const std::size_t outputs = frame.plan.outputs;
  const SoftExchange& given = frame.exchange;
  const Windows windows(frame.steps, frame.ends.wrap, stride);
  Llr* const spare = scratch.fit((3 * outputs + 2) * windows.room());
  Llr* const channel = spare + outputs * windows.room();
  Llr* const feedback = channel + outputs * windows.room();
  Llr* const priors = feedback + outputs * windows.room();
  Llr* const info = priors + windows.room();

  windows.cut(given.channel, frame.steps, outputs, spare, channel);
  if (given.priors) windows.cut(given.priors, frame.info_steps, 1, spare, priors);
  run_lanes({frame.plan,
             frame.accuracy,
             {channel, given.priors ? priors : nullptr, given.info ? info : nullptr,
              given.feedback ? feedback : nullptr},
             windows.length(),
             windows.length(),
             {frame.ends.start, frame.ends.end},
             frame.scratch,
             windows.last_lane(),
             windows.last_length()});
  if (given.info) windows.join(info, frame.info_steps, 1, spare, given.info);
  if (given.feedback) windows.join(feedback, frame.steps, outputs, spare, given.feedback);
}

void forward_backward(const Bcjr::Plan& plan, Accuracy accuracy, const SoftExchange& exchange,
                      std::size_t steps, std::size_t info_steps, const PathEnds& ends, Batch batch,
                      Buffer<Llr>& scratch, Buffer<Llr>& windows) {
  Task task{plan, accuracy, exchange, steps, info_steps, ends, scratch};
  if (batch.lanes == kLlrLanes) return run_lanes(task);
  for (std::size_t lane = 0; lane < batch.lanes; ++lane, task.exchange = task.exchange.from(1)) {
    run_in_windows(task, batch.lanes, windows);
  }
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
                                         scratch_, windows_);
}

}  // namespace mlcm
#endif
