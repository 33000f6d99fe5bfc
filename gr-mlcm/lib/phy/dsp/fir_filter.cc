#include "phy/dsp/fir_filter.h"

#include <algorithm>
#include <cstring>

#include "batch/targets.h"
#include "require.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "phy/dsp/fir_filter.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace mlcm::HWY_NAMESPACE {

/// Works on whole groups of four vectors, which hide the latency of the additions.
void convolve(const std::vector<float>& taps, std::size_t stride, const float* input,
              std::size_t count, float* output) {
  namespace hn = hwy::HWY_NAMESPACE;
  const hn::CappedTag<float, 16> d;
  constexpr std::size_t kLanes = hn::MaxLanes(d);
  for (std::size_t first = 0; first < count; first += 4 * kLanes) {
    decltype(hn::Zero(d)) sums[4] = {hn::Zero(d), hn::Zero(d), hn::Zero(d), hn::Zero(d)};
    for (std::size_t age = 0; age < taps.size(); ++age) {
      const float* delayed = input + first - age * stride;
      for (std::size_t v = 0; v < 4; ++v)
        sums[v] = hn::MulAdd(hn::Set(d, taps[age]), hn::LoadU(d, delayed + v * kLanes), sums[v]);
    }
    for (std::size_t v = 0; v < 4; ++v) hn::StoreU(sums[v], d, output + first + v * kLanes);
  }
}

}  // namespace mlcm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace mlcm {

HWY_EXPORT(convolve);

FirFilter::FirFilter(std::vector<float> taps, std::size_t channels)
    : taps_(std::move(taps)), channels_(channels), memory_((taps_.size() - 1) * channels) {
  require(!taps_.empty(), "a filter needs taps");
}

const float* FirFilter::run(const float* input, std::size_t count) {
  constexpr std::size_t kOverrun = 64;  // floats that the last group of vectors may reach past
  input_.resize(std::max(input_.size(), memory_ + count + kOverrun));
  output_.resize(input_.size());
  std::copy_n(input, count, &input_[memory_]);
  HWY_DYNAMIC_DISPATCH(convolve)(taps_, channels_, &input_[memory_], count, output_.data());
  std::memmove(input_.data(), &input_[count], memory_ * sizeof(float));
  return output_.data();
}

}  // namespace mlcm
#endif
