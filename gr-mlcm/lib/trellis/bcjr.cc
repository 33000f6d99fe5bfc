// The BCJR algorithm on any trellis. With one lane it is its own plain twin.
#include "mlcm/bcjr.h"

#include <algorithm>
#include <bitset>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "trellis/bcjr.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "trellis/bcjr_steps-inl.h"
#include "trellis/forward_backward-inl.h"
#include "trellis/windows-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mlcm::HWY_NAMESPACE {

/// The work of every lane.
struct Task {
  const Bcjr::Plan& plan;
  Accuracy accuracy;
  SoftExchange exchange;
  std::size_t info_steps;
  Course course;
};

template <class Steps>
HWY_NOINLINE void run_with(const Task& task) {
  ForwardBackward<Steps>(task.course, task.plan, task.exchange, task.info_steps).run();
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
  const std::size_t steps = frame.course.steps;
  const PathEnds& ends = frame.course.ends;
  const Windows windows(steps, ends.wrap, stride);
  Llr* const spare = scratch.fit((3 * outputs + 2) * windows.room());
  Llr* const channel = spare + outputs * windows.room();
  Llr* const feedback = channel + outputs * windows.room();
  Llr* const priors = feedback + outputs * windows.room();
  Llr* const info = priors + windows.room();

  windows.cut(given.channel, steps, outputs, spare, channel);
  if (given.priors) windows.cut(given.priors, frame.info_steps, 1, spare, priors);
  run_lanes({frame.plan,
             frame.accuracy,
             {channel, given.priors ? priors : nullptr, given.info ? info : nullptr,
              given.feedback ? feedback : nullptr},
             windows.length(),
             {windows.length(),
              {ends.start, ends.end},
              frame.course.scratch,
              windows.last_lane(),
              windows.last_length()}});
  if (given.info) windows.join(info, frame.info_steps, 1, spare, given.info);
  if (given.feedback) windows.join(feedback, steps, outputs, spare, given.feedback);
}

void forward_backward(const Bcjr::Plan& plan, Accuracy accuracy, const SoftExchange& exchange,
                      std::size_t steps, std::size_t info_steps, const PathEnds& ends, Batch batch,
                      Buffer<Llr>& scratch, Buffer<Llr>& windows) {
  Task task{plan, accuracy, exchange, info_steps, {steps, ends, scratch}};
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
