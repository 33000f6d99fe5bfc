#include "phy/am/carrier_jitter.h"

#include "phy/dsp/statistics.h"
#include "phy/dsp/vectors.h"

namespace mlcm {
namespace {

constexpr std::size_t kDecimation = 16;

// Phase noise is measured from the narrow band's edge to kNear times as far out. It counts if it
// has fallen by kFall at two to four times that, which a flat spectrum all but never has.
constexpr std::size_t kNear = 4;
constexpr float kFall = 5;

// A bin so far above both noises holds a line. Noise reaches that once in 20,000 bins.
constexpr float kLine = 10;

}  // namespace

CarrierJitter::CarrierJitter(std::size_t window, double bandwidth)
    : size_(window / kDecimation),
      edge_(std::clamp<long>(std::lround(3 * bandwidth * window), 1, size_ / (8 * kNear))),
      forward_(size_, Fft::Direction::kForward),
      inverse_(size_, Fft::Direction::kInverse),
      sorted_(size_),
      turns_(size_) {
  // The carrier is not settled in the window's outer quarters.
  for (std::size_t i = 0; i < size_; ++i) {
    const double rise = std::min(4.0 * std::min(i, size_ - 1 - i) / size_, 1.0);
    taper_.push_back(0.5 - 0.5 * std::cos(kTurn / 2 * rise));
  }
}

bool CarrierJitter::measure(const Symbol* samples, const Symbol* carrier, float floor) {
  for (std::size_t i = 0; i < size_; ++i, samples += kDecimation, carrier += kDecimation) {
    float quadrature = 0;
#pragma omp simd reduction(+ : quadrature)
    for (std::size_t n = 0; n < kDecimation; ++n)
      quadrature += std::imag(samples[n] * std::conj(carrier[n]));
    const float level = std::max(std::norm(carrier[0]), floor) + kTiny;
    forward_.input()[i] = taper_[i] * quadrature / (kDecimation * level);
  }
  const Symbol* spectrum = forward_.run();
  const std::size_t near = kNear * edge_;
  const float at_first_bin = typical_power(spectrum, edge_, near, true);
  const float further = typical_power(spectrum, 2 * near, 4 * near, false);
  const float middle = (edge_ + near) / 2.0f;
  if (!(at_first_bin > kFall * further * middle * middle)) return false;

  const float white = typical_power(spectrum, size_ / 4, size_ / 2, false);
  for (std::size_t i = 0; i < size_; ++i) {
    const float bin = std::max<std::size_t>(std::min(i, size_ - i), 1);
    const float wanted = at_first_bin / (bin * bin);
    const bool is_line = bin >= edge_ && std::norm(spectrum[i]) > kLine * (wanted + white);
    inverse_.input()[i] = is_line ? 0 : spectrum[i] * (wanted / (wanted + white) / size_);
  }
  const Symbol* phases = inverse_.run();
  for (std::size_t i = 0; i < size_; ++i) turns_[i] = std::polar(1.0f, -phases[i].real());
  return true;
}

// Estimates the mean power of the bins from their median, which a few lines do not move.
float CarrierJitter::typical_power(const Symbol* spectrum, std::size_t from, std::size_t to,
                                   bool times_f2) {
  for (std::size_t bin = from; bin < to; ++bin)
    sorted_[bin] = std::norm(spectrum[bin]) * (times_f2 ? bin * bin : 1);
  return median(sorted_.begin() + from, sorted_.begin() + to) / std::log(2.0f);
}

void CarrierJitter::remove(std::size_t first, std::size_t count, Symbol* samples) const {
  for (std::size_t i = 0; i < count; ++i) {
    // Each turn belongs to the middle of its samples.
    const std::size_t place = first + i - kDecimation / 2, before = place / kDecimation;
    const float along = (place % kDecimation + 0.5f) / kDecimation;
    samples[i] *= turns_[before] + along * (turns_[before + 1] - turns_[before]);
  }
}

}  // namespace mlcm
