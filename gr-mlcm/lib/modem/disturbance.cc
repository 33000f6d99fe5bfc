#include "modem/disturbance.h"

#include <algorithm>

namespace mlcm {
namespace {

// Chance does not double a mean over some dozens of bins, and nor do the cells of any usual scheme.
constexpr float kExcessThreshold = 2;

// In four parts, since a compiler may not reorder one long sum to run it in a vector.
template <class Term>
float sum(std::size_t count, Term term) {
  float parts[4] = {};
  std::size_t i = 0;
  for (; i + 4 <= count; i += 4) {
    for (std::size_t lane = 0; lane < 4; ++lane) parts[lane] += term(i + lane);
  }
  for (; i < count; ++i) parts[0] += term(i);
  return parts[0] + parts[1] + parts[2] + parts[3];
}

}  // namespace

DisturbanceMeter::DisturbanceMeter(const OfdmFormat& format)
    : format_(format), noise_(format.subcarriers.size()) {}

void DisturbanceMeter::start_frame(const std::vector<float>& outside) {
  impulses_ = outside;
  const auto middle = impulses_.begin() + impulses_.size() / 2;
  std::nth_element(impulses_.begin(), middle, impulses_.end());
  const float usual = *middle;
  for (std::size_t i = 0; i < outside.size(); ++i) {
    impulses_[i] = outside[i] > kExcessThreshold * usual ? outside[i] - usual : 0;
  }
}

const float* DisturbanceMeter::noise(std::size_t symbol, const Symbol* received,
                                     const float* gain_powers, const float* usual) {
  std::size_t first = 0;
  for (const OfdmFormat::Band& band : format_.bands) {
    const std::size_t count = band.subcarriers;
    const float* parts = reinterpret_cast<const float*>(received + first);
    const float found = sum(2 * count, [&](std::size_t i) { return parts[i] * parts[i]; });
    const float expected =
        sum(count, [&](std::size_t i) { return gain_powers[first + i] + usual[first + i]; });
    const float inside = found > kExcessThreshold * expected ? (found - expected) / count : 0;
    const float extra = std::max(inside, impulses_[symbol]);
    for (std::size_t i = first; i < first + count; ++i) noise_[i] = usual[i] + extra;
    first += count;
  }
  return noise_.data();
}

}  // namespace mlcm
