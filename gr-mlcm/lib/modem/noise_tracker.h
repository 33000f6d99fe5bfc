#pragma once

#include "mlcm/modem/ofdm_format.h"

namespace mlcm {

/// The noise power on each carrier, from what the pilots leave unexplained.
class NoiseTracker {
 public:
  explicit NoiseTracker(const OfdmFormat& format);

  void restart() { pilots_ = 0; }
  void add(const std::vector<float>& samples);

  /// Whether these are far above what has been usual, in every band.
  bool is_impulse(const std::vector<float>& samples) const;

  const std::vector<float>& powers() const { return powers_; }

 private:
  const OfdmFormat& format_;
  std::size_t pilots_ = 0;
  std::vector<float> means_, powers_, sorted_;
};

}  // namespace mlcm
