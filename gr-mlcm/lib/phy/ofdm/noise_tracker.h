#pragma once

#include "phy/ofdm/ofdm_format.h"

namespace mlcm {

/// Estimates the noise power on each subcarrier, from what the preambles leave unexplained.
class NoiseTracker {
 public:
  explicit NoiseTracker(const OfdmFormat& format);

  void restart() { preambles_ = 0; }
  void add(const std::vector<float>& samples);

  /// Returns whether these are far above what has been usual, in every band.
  bool is_impulse(const std::vector<float>& samples) const;

  const std::vector<float>& powers() const { return powers_; }

 private:
  const OfdmFormat& format_;
  std::size_t preambles_ = 0;
  std::vector<float> means_, powers_, sorted_;
};

}  // namespace mlcm
