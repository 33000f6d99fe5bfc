#include "polar/level_llrs.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "polar/level_llrs.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "batch/vectors-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mlcm::HWY_NAMESPACE {

// It is written for any number of lanes. With one lane it is its own plain twin.
void demap_all_levels(const Constellation& constellation, const Observations& observations,
                      std::size_t symbols, std::size_t stride, Llr* rows) {
  const hn::CappedTag<float, kSliceFrames / 2> d;
  using V = hn::Vec<decltype(d)>;
  const std::vector<Symbol>& points = constellation.points();
  V fits[1 << PolarFrame::kMostLevels][2];

  for (std::size_t symbol = 0; symbol < symbols; symbol += 2 * hn::Lanes(d)) {
    for (std::size_t v = 0; v < 2; ++v) {
      const std::size_t item = symbol + v * hn::Lanes(d);
      const V real = hn::LoadU(d, observations.real() + item);
      const V imag = hn::LoadU(d, observations.imag() + item);
      const V weight = hn::LoadU(d, observations.weights() + item);
      for (std::size_t label = 0; label < points.size(); ++label) {
        const V x = hn::Set(d, points[label].real()), y = hn::Set(d, points[label].imag());
        const V match = hn::Add(hn::Mul(real, x), hn::Mul(imag, y));
        const V energy = hn::Add(hn::Mul(x, x), hn::Mul(y, y));
        fits[label][v] = hn::Sub(hn::Add(match, match), hn::Mul(weight, energy));
      }
    }
    // From the top bit down, the best fit of each subset of points is that of its better half.
    for (std::size_t level = constellation.bits(); level-- > 0;) {
      for (std::size_t lower = 0, bit = 1 << level; lower < bit; ++lower) {
        V nats[2];
        for (std::size_t v = 0; v < 2; ++v) {
          nats[v] = hn::Sub(fits[lower + bit][v], fits[lower][v]);
          fits[lower][v] = hn::Max(fits[lower + bit][v], fits[lower][v]);
        }
        store_llrs<2>(d, nats, rows + LevelLlrs::row_of(level, lower) * stride + symbol);
      }
    }
  }
}

}  // namespace mlcm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace mlcm {

HWY_EXPORT(demap_all_levels);
void demap_levels(const Constellation& constellation, const Observations& observations,
                  std::size_t symbols, std::size_t stride, Llr* rows) {
  HWY_DYNAMIC_DISPATCH(demap_all_levels)(constellation, observations, symbols, stride, rows);
}

}  // namespace mlcm
#endif
