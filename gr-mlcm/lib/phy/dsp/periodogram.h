#pragma once

#include <cmath>

#include "phy/dsp/fft.h"
#include "phy/dsp/vectors.h"

namespace mlcm {

/// Estimates a power spectrum by Welch's method, with a sine window and an overlap of a half.
class Periodogram {
 public:
  explicit Periodogram(std::size_t size) : fft_(size, Fft::Direction::kForward), window_(size) {
    for (std::size_t i = 0; i < size; ++i) window_[i] = std::sin(kTurn / 2 * (i + 0.5) / size);
  }

  /// Returns the sum of the segments' spectra, in the FFT's order. DC is left out of each.
  std::vector<double> of(const Symbol* samples, std::size_t count) {
    const std::size_t size = window_.size();
    std::vector<double> powers(size);
    for (std::size_t first = 0; first + size <= count; first += (size + 1) / 2) {
      Symbol* segment = fft_.input();
      const Symbol sum = remove_offset(samples + first, size, 0, segment).sum;
      remove_offset(segment, size, sum / static_cast<float>(size), segment);
      multiply(segment, window_.data(), size, segment);
      const Symbol* bins = fft_.run();
      for (std::size_t i = 0; i < size; ++i) powers[i] += std::norm(bins[i]);
    }
    return powers;
  }

 private:
  Fft fft_;
  std::vector<Symbol> window_;
};

}  // namespace mlcm
