#pragma once

#include "phy/ofdm/ofdm_format.h"

namespace mlcm {

/// Finds the noise that comes and goes between two preambles: impulses, and interferers that key.
class DisturbanceMeter {
 public:
  explicit DisturbanceMeter(const OfdmFormat& format);

  /// Finds impulses by the power that each symbol between them has outside the signal's band.
  void start_stretch(const std::vector<float>& outside);

  /// Returns the power that an impulse adds to each subcarrier of a symbol.
  float impulse(std::size_t symbol) const { return impulses_[symbol]; }

  /// Returns the noise on each subcarrier of one symbol. `usual` is what the preambles have shown.
  const float* noise(std::size_t symbol, const Symbol* received, const float* gain_powers,
                     const float* usual);

 private:
  const OfdmFormat& format_;
  std::vector<float> impulses_, noise_;
};

}  // namespace mlcm
