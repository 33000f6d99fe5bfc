#include <algorithm>
#include <cmath>

#include "mlcm/batch.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "batch/observations.cc"
#include <hwy/cache_control.h>
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "batch/vectors-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mlcm::HWY_NAMESPACE {

constexpr std::size_t kChunk = 64;
constexpr float kMaxWeight = 1e8f;

// Past this a symbol is no observation of a unit-energy point, and sums of costs could overflow.
constexpr float kMaxWeighted = 1e18f;

// The values of one frame, written out in `spare` where one value stands for all.
template <class T>
HWY_INLINE const T* run_of(const PerSymbol<T>& source, std::size_t frame, std::size_t first,
                           T* spare) {
  const T* values = source.values + frame * source.frame_stride;
  if (source.symbol_stride) return values + first;
  for (std::size_t i = 0; i < kChunk; ++i) spare[i] = *values;
  return spare;
}

/// `gains` may be null.
HWY_INLINE void weigh(const Symbol* symbols, const Symbol* gains, const float* precisions,
                      std::size_t count, float* real, float* imag, float* weights) {
  for_each_vector<float>(count, [&](auto d, std::size_t i) HWY_ATTR {
    hn::Vec<decltype(d)> x, y, power = hn::Set(d, 1), limit = hn::Set(d, kMaxWeight);
    hn::LoadInterleaved2(d, reinterpret_cast<const float*>(symbols + i), x, y);
    // The processor cannot prefetch a stream for each frame by itself.
    hwy::Prefetch(symbols + i + kChunk);
    if (gains) {
      decltype(x) gain_x, gain_y;
      hn::LoadInterleaved2(d, reinterpret_cast<const float*>(gains + i), gain_x, gain_y);
      const auto matched_x = hn::Add(hn::Mul(x, gain_x), hn::Mul(y, gain_y));
      y = hn::Sub(hn::Mul(y, gain_x), hn::Mul(x, gain_y));
      x = matched_x;
      power = hn::Add(hn::Mul(gain_x, gain_x), hn::Mul(gain_y, gain_y));
      limit = hn::Div(limit, power);
    }
    // NaN fails every comparison, so it gets past the limit and is caught as unusable.
    auto precision = hn::LoadU(d, precisions + i);
    precision = hn::IfThenElse(hn::Gt(precision, limit), limit, precision);
    x = hn::Mul(x, precision);
    y = hn::Mul(y, precision);
    const auto weight = hn::Mul(power, precision);
    const auto usable =
        hn::And(hn::Lt(hn::Add(hn::Add(hn::Abs(x), hn::Abs(y)), weight), hn::Set(d, kMaxWeighted)),
                hn::Gt(weight, hn::Zero(d)));
    hn::StoreU(hn::IfThenElseZero(usable, x), d, real + i);
    hn::StoreU(hn::IfThenElseZero(usable, y), d, imag + i);
    hn::StoreU(hn::IfThenElseZero(usable, weight), d, weights + i);
  });
}

void observe(const Received& received, std::size_t length, Batch batch, float* real, float* imag,
             float* weights) {
  float* const outputs[3] = {real, imag, weights};
  HWY_ALIGN float chunk[3][kSliceFrames * kChunk];
  for (float* part : chunk) std::fill(part + batch.frames * kChunk, part + batch.lanes * kChunk, 0);
  float spare_precisions[kChunk];
  Symbol spare_gains[kChunk];

  for (std::size_t first = 0; first < length; first += kChunk) {
    const std::size_t count = std::min(length - first, kChunk);
    for (std::size_t frame = 0; frame < batch.frames; ++frame) {
      // One lane needs no transposing.
      const auto row = [&](std::size_t part) {
        return batch.lanes == 1 ? outputs[part] + first : chunk[part] + frame * kChunk;
      };
      weigh(received.symbols + frame * length + first,
            received.gains.values ? run_of(received.gains, frame, first, spare_gains) : nullptr,
            run_of(received.weights, frame, first, spare_precisions), count, row(0), row(1),
            row(2));
    }
    for (std::size_t part = 0; part < 3 && batch.lanes > 1; ++part) {
      transpose(chunk[part], kChunk, batch.lanes, count, outputs[part] + first * batch.lanes,
                batch.lanes);
    }
  }
}

// The compiler vectorises these loops for each instruction set. NaN fails every comparison.
bool may_have_erasures(const Received& received, std::size_t length) {
  constexpr float kLargestSymbol = kMaxWeighted / kMaxWeight / 4;
  const float* parts = reinterpret_cast<const float*>(received.symbols);
  unsigned odd = 0;
  for (std::size_t i = 0; i < 2 * length; ++i) odd |= !(std::abs(parts[i]) < kLargestSymbol);
  const std::size_t weights = received.weights.symbol_stride ? length : 1;
  for (std::size_t i = 0; i < weights; ++i) odd |= !(received.weights.values[i] > 0);
  const Symbol* gains = received.gains.values;
  const std::size_t gain_count = !gains ? 0 : received.gains.symbol_stride ? length : 1;
  for (std::size_t i = 0; i < gain_count; ++i) {
    const float size = std::abs(gains[i].real()) + std::abs(gains[i].imag());
    odd |= !(size > 1 / kLargestSymbol) | !(size < kLargestSymbol);
  }
  return odd;
}

}  // namespace mlcm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace mlcm {

Received Received::from_frame(std::size_t frame, std::size_t frame_symbols) const {
  Received later = *this;
  if (label_llrs.values) {
    later.label_llrs.values += frame * label_llrs.frame_stride;
    return later;
  }
  later.symbols += frame * frame_symbols;
  later.weights.values += frame * weights.frame_stride;
  later.gains.values += frame * gains.frame_stride;
  return later;
}

HWY_EXPORT(may_have_erasures);
bool may_have_erasures(const Received& received, std::size_t frame_symbols) {
  return HWY_DYNAMIC_DISPATCH(may_have_erasures)(received, frame_symbols);
}

HWY_EXPORT(observe);
void Observations::load(const Received& received, std::size_t frame_symbols, Batch batch) {
  const std::size_t count = frame_symbols * batch.lanes;
  const std::size_t room = (count + kSliceFrames - 1) / kSliceFrames * kSliceFrames;
  for (Buffer<float>* part : {&real_, &imag_, &weights_})
    std::fill_n(part->fit(room) + count, room - count, 0);
  HWY_DYNAMIC_DISPATCH(observe)(received, frame_symbols, batch, real_.data(), imag_.data(),
                                weights_.data());
}

}  // namespace mlcm
#endif
