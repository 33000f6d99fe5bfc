// Viterbi on the costs of points. A batch has one frame in each lane, and with one lane that walk
// is the plain twin of itself and of the SingleFrameViterbi, which takes a lone frame.
#include <algorithm>
#include <limits>

#include "schemes/point_decoders.h"
#include "schemes/single_frame_viterbi.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "schemes/section_decoder.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "schemes/nearest_points-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mlcm::HWY_NAMESPACE {

/// Walks kVectors vectors of frames from `lane` on. `costs` has each state's at the start, and
/// gets them at the end, followed by what they all leave out. It and `survivors`, the best choice
/// into each state, are by lane.
template <class D, std::size_t kVectors>
void walk_lanes(const TrellisCodedScheme& scheme, const std::vector<SectionPlan>& plans,
                const Observations& observations, std::size_t lane, std::size_t lanes,
                Buffer<float>& scratch, float* costs, std::int32_t* survivors) {
  using V = hn::Vec<D>;
  constexpr std::size_t kLanes = hn::MaxLanes(D{});
  const D d;
  const hn::RebindToSigned<D> di;
  using Row = Row<D, kVectors>;
  using Best = Best<D, kVectors>;
  const std::size_t states = scheme.trellis().states(), subsets = most_subsets(plans);
  Row* current =
      reinterpret_cast<Row*>(scratch.fit(2 * (states + subsets) * sizeof(Row) / sizeof(float)));
  Row* next = current + states;
  Best* nearest = reinterpret_cast<Best*>(next + states);
  for (std::size_t state = 0; state < states; ++state) {
    for (std::size_t v = 0; v < kVectors; ++v) {
      current[state].v[v] = next[state].v[v] =
          hn::LoadU(d, costs + state * lanes + lane + v * kLanes);
    }
  }

  Row taken_out;
  for (V& sum : taken_out.v) sum = hn::Zero(d);
  for (std::size_t step = 0; step < scheme.symbols(); ++step, std::swap(current, next)) {
    const SectionPlan& plan = plans[scheme.trellis().steps[step]];
    const std::size_t item = scheme.places()[step] * lanes + lane;
    const Row least =
        find_nearest_points(plan, observations.real() + item, observations.imag() + item,
                            observations.weights() + item, nearest);
    for (std::size_t v = 0; v < kVectors; ++v) taken_out.v[v] = hn::Add(taken_out.v[v], least.v[v]);

    const SectionPlan::Edge* edge = plan.edges.data();
    const auto cost_along = [&](std::size_t v) HWY_ATTR {
      return hn::Add(current[edge->from].v[v], nearest[edge->subset].cost.v[v]);
    };
    const auto choice_along = [&](std::size_t v) HWY_ATTR {
      const auto within = hn::BitCast(di, nearest[edge->subset].index.v[v]);
      return hn::BitCast(d, hn::Add(within, hn::Set(di, edge->first_choice)));
    };
    for (const SectionPlan::Target& target : plan.targets) {
      Best best;
      for (std::size_t v = 0; v < kVectors; ++v)
        best.cost.v[v] = cost_along(v), best.index.v[v] = choice_along(v);
      ++edge;
      for (std::size_t i = 1; i < target.edges; ++i, ++edge) {
        for (std::size_t v = 0; v < kVectors; ++v) best.offer(v, cost_along(v), choice_along(v));
      }
      next[target.state] = best.cost;
      std::int32_t* row = survivors + (step * states + target.state) * lanes + lane;
      for (std::size_t v = 0; v < kVectors; ++v)
        hn::StoreU(hn::BitCast(di, best.index.v[v]), di, row + v * kLanes);
    }
  }
  for (std::size_t state = 0; state < states; ++state) {
    for (std::size_t v = 0; v < kVectors; ++v) {
      hn::StoreU(current[state].v[v], d, costs + state * lanes + lane + v * kLanes);
    }
  }
  for (std::size_t v = 0; v < kVectors; ++v)
    hn::StoreU(taken_out.v[v], d, costs + states * lanes + lane + v * kLanes);
}

void walk(const TrellisCodedScheme& scheme, const std::vector<SectionPlan>& plans,
          const Observations& observations, Batch batch, Buffer<float>& scratch, float* costs,
          std::int32_t* survivors) {
  if (MLCM_VECTORS && batch.lanes == kLlrLanes) {
    return walk_lanes<hn::ScalableTag<float>, 2>(scheme, plans, observations, 0, kLlrLanes, scratch,
                                                 costs, survivors);
  }
  for (std::size_t lane = 0; lane < batch.frames; ++lane) {
    walk_lanes<hn::CappedTag<float, 1>, 1>(scheme, plans, observations, lane, batch.lanes, scratch,
                                           costs, survivors);
  }
}

}  // namespace mlcm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace mlcm {

HWY_EXPORT(walk);

namespace {

class SectionDecoder final : public BatchDecoder {
 public:
  SectionDecoder(const TrellisCodedScheme& scheme, const DecoderOptions& options)
      : scheme_(scheme), trellis_(scheme.trellis()), mode_costs_(options.mode_costs) {
    mode_costs_.resize(trellis_.modes.size());
    for (const Section& section : trellis_.sections) plans_.emplace_back(section, scheme.points());
  }

  void decode(const Received& received, Batch batch, const Decoded& out) override {
    const std::size_t row = trellis_.states() * batch.lanes;
    observations_.load(received, scheme_.symbols(), batch);
    float* costs = costs_.fit(row + batch.lanes);
    std::fill_n(costs, row, kInfinity);
    for (const SectionedTrellis::Mode& mode : trellis_.modes) {
      std::fill_n(costs + mode.first_state * batch.lanes, batch.lanes, 0);
    }
    std::int32_t* survivors = survivors_.fit(scheme_.symbols() * row + SingleFrameViterbi::kLanes);
    if (batch.lanes == 1 && vector_lanes() > 1) {
      single_frame_.walk(scheme_, plans_, observations_, costs, survivors);
    } else {
      HWY_DYNAMIC_DISPATCH(walk)(scheme_, plans_, observations_, batch, scratch_, costs, survivors);
    }

    const SectionedTrellis::Mode* winners[kSliceFrames];
    for (std::size_t frame = 0; frame < batch.frames; ++frame) {
      const auto [mode, margin] = best_mode(costs + frame, batch.lanes);
      winners[frame] = &trellis_.modes[mode];
      out.metrics[frame] =
          costs[winners[frame]->last_state * batch.lanes + frame] + costs[row + frame];
      if (trellis_.modes.size() > 1) out.modes[frame] = mode, out.margins[frame] = margin;
    }
    std::fill_n(out.bits, batch.frames * scheme_.info_bits(), 0);
    trace_back(winners, batch, out.bits);
  }

 private:
  static constexpr float kInfinity = std::numeric_limits<float>::infinity();

  /// With its margin to the next.
  std::pair<std::size_t, float> best_mode(const float* costs, std::size_t stride) const {
    std::size_t winner = 0;
    float best = kInfinity, next = kInfinity;
    for (std::size_t mode = 0; mode < mode_costs_.size(); ++mode) {
      const float cost = costs[trellis_.modes[mode].last_state * stride] + mode_costs_[mode];
      winner = cost < best ? mode : winner;
      next = std::min(next, std::max(cost, best));
      best = std::min(best, cost);
    }
    return {winner, next - best};
  }

  void trace_back(const SectionedTrellis::Mode* const* modes, Batch batch, Bit* bits) const {
    const std::size_t info_bits = scheme_.info_bits(), states = trellis_.states();
    std::size_t at[kSliceFrames];
    const std::uint32_t* positions[kSliceFrames];
    for (std::size_t frame = 0; frame < batch.frames; ++frame) {
      at[frame] = modes[frame]->last_state;
      positions[frame] = modes[frame]->positions.data() + modes[frame]->positions.size();
    }
    for (std::size_t step = scheme_.symbols(); step-- > 0;) {
      const SectionPlan::Choice* choices = plans_[trellis_.steps[step]].choices.data();
      const std::int32_t* survivors = survivors_.data() + step * states * batch.lanes;
      for (std::size_t frame = 0; frame < batch.frames; ++frame) {
        const SectionPlan::Choice choice = choices[survivors[at[frame] * batch.lanes + frame]];
        for (unsigned bit = 0; bit < choice.input_bits; ++bit) {
          bits[frame * info_bits + *--positions[frame]] = choice.input >> bit & 1;
        }
        at[frame] = choice.from;
      }
    }
  }

  const TrellisCodedScheme& scheme_;
  const SectionedTrellis& trellis_;
  std::vector<float> mode_costs_;
  std::vector<SectionPlan> plans_;
  Observations observations_;
  SingleFrameViterbi single_frame_;
  Buffer<float> costs_, scratch_;
  Buffer<std::int32_t> survivors_;
};

}  // namespace

std::unique_ptr<BatchDecoder> section_decoder(const TrellisCodedScheme& scheme,
                                              const DecoderOptions& options) {
  return std::make_unique<SectionDecoder>(scheme, options);
}

}  // namespace mlcm
#endif
