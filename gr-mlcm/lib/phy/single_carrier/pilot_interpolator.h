#pragma once

#include <array>

#include "phy/dsp/fft.h"
#include "phy/dsp/vectors.h"

namespace mlcm {

/// Finds the gains between pilots by DFT interpolation: window, FFT, pad with zeros, inverse FFT,
/// and undo the window.
///
/// Bins that have held only noise are left out, so a slow channel costs less than a fast one.
class PilotInterpolator {
 public:
  static constexpr std::size_t kPilots = 64;

  explicit PilotInterpolator(std::size_t period)
      : period_(period),
        forward_(kPilots, Fft::Direction::kForward),
        inverse_(kPilots * period, Fft::Direction::kInverse) {
    for (std::size_t slot = 0; slot < kPilots * period; ++slot)
      window_.push_back(0.5 - 0.5 * std::cos(kTurn * slot / (kPilots * period)));
  }

  void restart() { windows_ = 0; }

  /// `noise` is the variance of each of the kPilots measured gains.
  void run(const Symbol* pilots, float noise) {
    for (std::size_t i = 0; i < kPilots; ++i)
      forward_.input()[i] = window_[i * period_] * pilots[i];
    const Symbol* spectrum = forward_.run();
    windows_ = std::min(windows_ + 1, kWindowsAveraged);
    const float floor = 1.5f * noise * kPilots * 3 / 8;  // 3/8 is the window's mean power
    constexpr std::ptrdiff_t kHalf = kPilots / 2;
    for (std::ptrdiff_t frequency = -kHalf; frequency <= kHalf; ++frequency) {
      const Symbol value = spectrum[forward_.bin(frequency)];
      float& mean = powers_[frequency + kHalf];
      mean += (std::norm(value) - mean) / windows_;
      const float power = std::max(mean, std::norm(value) / 4);
      const float share = power > floor ? 1 - floor * floor / (power * power) : 0;
      // The bin at half the pilots' rate belongs to both sides.
      inverse_.input()[inverse_.bin(frequency)] =
          value * (share / (std::abs(frequency) == kHalf ? 2 * kPilots : kPilots));
    }
    windowed_ = inverse_.run();
  }

  /// Slots count from the first pilot. Those near the middle are the best.
  Symbol gain(std::size_t slot) const { return windowed_[slot] / window_[slot]; }

 private:
  static constexpr float kWindowsAveraged = 32;

  std::size_t period_;
  Fft forward_, inverse_;
  std::vector<float> window_;
  std::array<float, kPilots + 1> powers_{};
  float windows_ = 0;
  const Symbol* windowed_ = nullptr;
};

}  // namespace mlcm
