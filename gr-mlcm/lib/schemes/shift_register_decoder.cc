// Turns observations into 16-bit metrics along each axis, for the Viterbi kernel of the binary
// codes.
#include <algorithm>
#include <numeric>

#include "mlcm/constellation.h"
#include "mlcm/llr_rows.h"
#include "schemes/point_decoders.h"
#include "schemes/weighing.h"
#include "trellis/lone_frames.h"
#include "trellis/viterbi_plain.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "schemes/shift_register_decoder.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "batch/vectors-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mlcm::HWY_NAMESPACE {

/// The cost along one axis of its nearest coordinate, times w.
template <class D, class V = hn::Vec<D>>
HWY_INLINE V least_square(D d, const Axis& axis, V weighted, V weight) {
  if (axis.symmetric) weighted = hn::Abs(weighted);
  V least = hn::Set(d, 3e38f);
  for (const float x : axis.folded) {
    const V gap = hn::Sub(weighted, hn::Mul(weight, hn::Set(d, x)));
    least = hn::Min(least, hn::Mul(gap, gap));
  }
  return least;
}

/// Weighs kVectors vectors from `lane` on, in each of `symbols` rows of `lanes` observations. The
/// metrics of row i go to the step step_of(i), and `least_costs` gets the sum of what they leave
/// out.
///
/// It takes a chunk of symbols through one short loop after another. A single long loop would spend
/// its time waiting for its own results.
template <class D, std::size_t kVectors, class StepOf>
void weigh_lanes(const Weighing& weighing, const Observations& observations, std::size_t symbols,
                 const StepOf& step_of, std::size_t lane, std::size_t lanes, Llr* metrics,
                 float* least_costs) {
  using V = hn::Vec<D>;
  constexpr std::size_t kLanes = hn::MaxLanes(D{}), kRow = kVectors * kLanes, kChunk = 16;
  const D d;
  const hn::CappedTag<Llr, kRow> dl;
  const float reach = weighing.reach;
  HWY_ALIGN Llr fixed[kChunk][3][kRow];
  const std::size_t rows = weighing.labels.rows;
  hn::Vec<decltype(dl)> along[kMostPoints][kChunk];
  V least[kVectors];
  for (V& sum : least) sum = hn::Zero(d);

  // In the order of arrival: scattered writes cost less than scattered reads.
  for (std::size_t first = 0; first < symbols; first += kChunk) {
    const std::size_t count = std::min(kChunk, symbols - first);
    for (std::size_t i = 0; i < count; ++i) {
      V parts[3][kVectors];
      for (std::size_t v = 0; v < kVectors; ++v) {
        const std::size_t item = (first + i) * lanes + lane + v * kLanes;
        const V x = hn::LoadU(d, observations.real() + item),
                y = hn::LoadU(d, observations.imag() + item);
        const V weight = hn::LoadU(d, observations.weights() + item);
        const V squares = hn::Add(least_square(d, weighing.axes[0], x, weight),
                                  least_square(d, weighing.axes[1], y, weight));
        least[v] = hn::Add(least[v], hn::Div(squares, hn::Max(weight, hn::Set(d, 1e-30f))));

        const V scaled_weight = hn::Mul(weight, hn::Set(d, reach));
        const V largest = hn::Max(hn::Max(hn::Abs(x), hn::Abs(y)),
                                  hn::Max(scaled_weight, hn::Set(d, Axis::kLargestTerm / reach)));
        const V scale = hn::Div(hn::Set(d, Axis::kFullScale), largest);
        parts[0][v] = round_to_low_half(d, hn::Mul(x, scale));
        parts[1][v] = round_to_low_half(d, hn::Mul(y, scale));
        parts[2][v] = round_to_low_half(d, hn::Mul(scaled_weight, scale));
      }
      for (std::size_t part = 0; part < 3; ++part)
        store_low_halves(d, parts[part], kVectors, fixed[i][part]);
    }

    for (std::size_t a = 0; a < 2; ++a) {
      const Axis& axis = weighing.axes[a];
      const std::size_t coordinates = axis.coordinates.size();
      hn::Vec<decltype(dl)> best[kChunk];
      for (std::size_t i = 0; i < count; ++i) best[i] = hn::Set(dl, -32768);
      for (std::size_t c = 0; c < coordinates; ++c) {
        const auto linear = hn::Set(dl, axis.linear[c]), square = hn::Set(dl, axis.square[c]);
        for (std::size_t i = 0; i < count; ++i) {
          along[c][i] = hn::Sub(hn::MulHigh(hn::Load(dl, fixed[i][a]), linear),
                                hn::MulHigh(hn::Load(dl, fixed[i][2]), square));
          best[i] = hn::Max(best[i], along[c][i]);
        }
      }
      const auto floor = hn::Set(dl, weighing.floor);
      const std::size_t first_row = a == 0 ? 0 : rows - coordinates;
      for (std::size_t i = 0; i < count; ++i) {
        Llr* row = metrics + (step_of(first + i) * rows + first_row) * lanes + lane;
        for (std::size_t c = 0; c < coordinates; ++c, row += lanes) {
          hn::StoreU(hn::Max(hn::Sub(along[c][i], best[i]), floor), dl, row);
        }
      }
    }
  }
  for (std::size_t v = 0; v < kVectors; ++v)
    hn::StoreU(least[v], d, least_costs + lane + v * kLanes);
}

template <class StepOf>
void weigh_rows(const Weighing& weighing, const Observations& observations, std::size_t symbols,
                const StepOf& step_of, std::size_t lanes, Llr* metrics, float* least_costs) {
#if MLCM_VECTORS
  if (lanes == kLlrLanes) {
    return weigh_lanes<hn::ScalableTag<float>, 2>(weighing, observations, symbols, step_of, 0,
                                                  kLlrLanes, metrics, least_costs);
  }
#endif
  for (std::size_t lane = 0; lane < lanes; ++lane) {
    weigh_lanes<hn::CappedTag<float, 1>, 1>(weighing, observations, symbols, step_of, lane, lanes,
                                            metrics, least_costs);
  }
}

/// A lone frame has a symbol in each lane, and its metrics are then transposed into their steps.
void weigh_labels(const Weighing& weighing, const Observations& observations, Batch batch,
                  Buffer<Llr>& scratch, Llr* metrics, float* least_costs) {
  const std::size_t symbols = weighing.steps_by_place.size(), rows = weighing.labels.rows;
  const std::uint32_t* steps = weighing.steps_by_place.data();
  if (batch.lanes > 1) {
    return weigh_rows(
        weighing, observations, symbols, [=](std::size_t place) { return steps[place]; },
        batch.lanes, metrics, least_costs);
  }
  const std::size_t vectors = (symbols + kLlrLanes - 1) / kLlrLanes;
  Llr* by_lane = scratch.fit(vectors * rows * kLlrLanes);
  weigh_rows(
      weighing, observations, vectors, [](std::size_t vector) { return vector; }, kLlrLanes,
      by_lane, least_costs);
  least_costs[0] = std::accumulate(least_costs, least_costs + kLlrLanes, 0.0f);
  for (std::size_t first = 0; first < symbols; first += kLlrLanes) {
    transpose(by_lane + first * rows, kLlrLanes, rows, std::min(kLlrLanes, symbols - first),
              [=](std::size_t lane) { return metrics + steps[first + lane] * rows; });
  }
}

}  // namespace mlcm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace mlcm {

HWY_EXPORT(weigh_labels);

namespace {

Weighing weighing_of(const TrellisCodedScheme& scheme) {
  std::vector<float> real, imag;
  float reach = 0;
  for (const Symbol point : scheme.points()) {
    real.push_back(point.real());
    imag.push_back(point.imag());
    reach = std::max({reach, std::abs(point.real()), std::abs(point.imag())});
  }
  std::vector<std::uint32_t> steps(scheme.symbols());
  for (std::uint32_t step = 0; step < steps.size(); ++step) steps[scheme.places()[step]] = step;
  const Llr floor = -viterbi_label_limit(*scheme.trellis().shift_register) / 2;
  const Axis x(real, reach), y(imag, reach);
  LabelRows labels{x.coordinates.size() + y.coordinates.size(), {}};
  for (std::size_t label = 0; label < real.size(); ++label) {
    labels.by_label.push_back(
        {x.of_label[label], static_cast<std::uint16_t>(x.coordinates.size() + y.of_label[label])});
  }
  return {{x, y}, labels, reach, floor, steps};
}

// Whether the largest weight that 16 bits allow still tells neighbouring points well apart.
bool is_sparse(const std::vector<Symbol>& points, float reach) {
  constexpr float kEnoughNats = 16;
  for (std::size_t a = 0; a < points.size(); ++a) {
    for (std::size_t b = 0; b < a; ++b) {
      if (Axis::kLargestTerm * std::norm(points[a] - points[b]) < kEnoughNats * reach * reach)
        return false;
    }
  }
  return true;
}

class ShiftRegisterDecoder final : public BatchDecoder {
 public:
  ShiftRegisterDecoder(const TrellisCodedScheme& scheme, Weighing weighing)
      : scheme_(scheme),
        trellis_(*scheme.trellis().shift_register),
        weighing_(std::move(weighing)),
        path_(scheme.symbols()) {
    for (const std::size_t place : scheme.places()) {
      for (std::size_t bit = 0; bit < trellis_.outputs(); ++bit)
        label_rows_.push_back(bit * scheme.symbols() + place);
    }
  }

  void decode(const Received& received, Batch batch, const Decoded& out) override {
    const std::size_t steps = scheme_.symbols();
    if (out.llrs && batch.lanes > 1) {
      for (std::size_t frame = 0; frame < batch.frames; ++frame)
        decode(received.from_frame(frame, steps), {1, 1},
               out.from_frame(frame, scheme_.info_bits()));
      return;
    }
    float costs[kSliceFrames], totals[kSliceFrames];
    const BranchMetrics branches = received.label_llrs.values
                                       ? order_label_llrs(received.label_llrs.values, batch, costs)
                                       : weigh_symbols(received, batch, costs);
    viterbi(trellis_, branches, steps, {0, 0}, batch, survivors_, path_.data(), totals);
    unslice_bits(path_.data(), scheme_.info_bits(), batch.frames, out.bits);
    for (std::size_t frame = 0; frame < batch.frames; ++frame)
      out.metrics[frame] = costs[frame] - totals[frame] / kLlrStepsPerNat;
    if (out.llrs) register_llrs(trellis_, branches, steps, scratch_, out.llrs);
  }

 private:
  // In both of these, `costs` gets what a path would cost if its branch metrics added up to 0.
  BranchMetrics weigh_symbols(const Received& received, Batch batch, float* costs) {
    observations_.load(received, scheme_.symbols(), batch);
    Llr* metrics = metrics_.fit(scheme_.symbols() * weighing_.labels.rows * batch.lanes);
    HWY_DYNAMIC_DISPATCH(weigh_labels)(weighing_, observations_, batch, scratch_, metrics, costs);
    return {metrics, &weighing_.labels};
  }

  BranchMetrics order_label_llrs(const float* nats, Batch batch, float* costs) {
    const std::size_t rows = label_rows_.size();
    load_llrs(nats, rows, batch, scratch_.fit(rows * batch.lanes));
    Llr* llrs = metrics_.fit(rows * batch.lanes);
    gather_rows(scratch_.data(), label_rows_, batch, llrs);
    const Llr limit = viterbi_llr_limit(trellis_);
    for (std::size_t frame = 0; frame < batch.frames; ++frame) {
      std::int64_t sum = 0;
      for (std::size_t i = 0; i < rows; ++i)
        sum += std::clamp<Llr>(llrs[i * batch.lanes + frame], 0, limit);
      costs[frame] = sum / kLlrStepsPerNat;
    }
    return {llrs};
  }

  const TrellisCodedScheme& scheme_;
  const Trellis& trellis_;
  const Weighing weighing_;
  Observations observations_;
  Buffer<Llr> metrics_, scratch_;
  Buffer<std::uint16_t> survivors_;
  std::vector<BitSlice> path_;
  std::vector<std::uint32_t> label_rows_;  ///< where the label LLRs have each output of each step
};

}  // namespace

std::unique_ptr<BatchDecoder> shift_register_decoder(const TrellisCodedScheme& scheme) {
  if (!scheme.trellis().shift_register || scheme.points().size() > kMostPoints) return nullptr;
  Weighing weighing = weighing_of(scheme);
  if (!is_sparse(scheme.points(), weighing.reach)) return nullptr;
  return std::make_unique<ShiftRegisterDecoder>(scheme, std::move(weighing));
}

}  // namespace mlcm
#endif
