#include "phy/ofdm/noise_tracker.h"

#include <numeric>
#include <utility>

#include "phy/dsp/statistics.h"
#include "phy/dsp/vectors.h"

namespace mlcm {
namespace {

constexpr std::size_t kPreamblesAveraged = 12;

// A band whose noise changes by this factor from one preamble to the next starts afresh.
constexpr float kSuddenChange = 4;

}  // namespace

NoiseTracker::NoiseTracker(const OfdmFormat& format)
    : format_(format), means_(format.subcarriers.size()), powers_(means_), sorted_(means_) {}

bool NoiseTracker::is_impulse(const std::vector<float>& samples) const {
  std::size_t first = 0, last = 0;
  for (const OfdmFormat::Band& band : format_.bands) {
    first = std::exchange(last, last + band.subcarriers);
    const auto total = [&](const std::vector<float>& powers) {
      return std::accumulate(powers.begin() + first, powers.begin() + last, 0.0f);
    };
    if (total(samples) <= kSuddenChange * total(means_)) return false;
  }
  return true;
}

void NoiseTracker::add(const std::vector<float>& samples) {
  preambles_ = std::min(preambles_ + 1, kPreamblesAveraged);
  // A mean of few samples scatters, and weights that scatter cost a decoder more than they gain.
  // So a subcarrier keeps its own figure only where chance cannot explain it.
  const float outstanding = 1 + 6 / std::sqrt(static_cast<float>(preambles_));

  std::size_t first = 0;
  for (const OfdmFormat::Band& band : format_.bands) {
    const std::size_t count = band.subcarriers;
    float* means = &means_[first];
    const float* fresh = &samples[first];
    const float before = std::accumulate(means, means + count, 0.0f);
    const float now = std::accumulate(fresh, fresh + count, 0.0f);
    const bool sudden = now > kSuddenChange * before || before > kSuddenChange * now;
    const float step = sudden ? 1 : 1.0f / preambles_;
    for (std::size_t i = 0; i < count; ++i) means[i] += step * (fresh[i] - means[i]);

    std::copy_n(means, count, sorted_.begin());
    const float limit = outstanding * median(sorted_.begin(), sorted_.begin() + count);
    float ordinary = kTiny;
    for (std::size_t i = 0; i < count; ++i) ordinary += std::min(means[i], limit) / count;
    for (std::size_t i = 0; i < count; ++i)
      powers_[first + i] = means[i] > limit ? std::max(means[i], ordinary) : ordinary;
    first += count;
  }
}

}  // namespace mlcm
