#include "phy/ofdm/disturbance.h"

#include "phy/dsp/statistics.h"
#include "phy/dsp/vectors.h"

namespace mlcm {
namespace {

// Chance does not double a mean over some dozens of bins, and nor do the cells of any usual scheme.
constexpr float kExcessThreshold = 2;

}  // namespace

DisturbanceMeter::DisturbanceMeter(const OfdmFormat& format)
    : format_(format), noise_(format.subcarriers.size()) {}

void DisturbanceMeter::start_stretch(const std::vector<float>& outside) {
  impulses_ = outside;
  const float usual = median(impulses_.begin(), impulses_.end());
  for (std::size_t i = 0; i < outside.size(); ++i) {
    impulses_[i] = outside[i] > kExcessThreshold * usual ? outside[i] - usual : 0;
  }
}

const float* DisturbanceMeter::noise(std::size_t symbol, const Symbol* received,
                                     const float* gain_powers, const float* usual) {
  std::size_t first = 0;
  for (const OfdmFormat::Band& band : format_.bands) {
    const std::size_t count = band.subcarriers;
    const float found = energy(received + first, count);
    float expected = 0;
#pragma omp simd reduction(+ : expected)
    for (std::size_t i = first; i < first + count; ++i) expected += gain_powers[i] + usual[i];
    const float inside = found > kExcessThreshold * expected ? (found - expected) / count : 0;
    const float extra = std::max(inside, impulses_[symbol]);
    for (std::size_t i = first; i < first + count; ++i) noise_[i] = usual[i] + extra;
    first += count;
  }
  return noise_.data();
}

}  // namespace mlcm
