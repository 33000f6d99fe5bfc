#pragma once

#include <gnuradio/blocks/rotator.h>

#include <atomic>
#include <cmath>

#include "mlcm/types.h"

namespace mlcm::blocks {

/// Shifts a stream in frequency, for a radio that is tuned aside and has no mixer of its own.
class RadioMixer {
 public:
  /// In cycles a sample. Any thread may call it, and the phase goes on without a step.
  void set_frequency(double cycles) { cycles_ = cycles; }

  /// Returns the shifted samples, which are valid until the next call.
  const Symbol* mix(const Symbol* samples, std::size_t count) {
    const double cycles = cycles_;
    if (cycles == 0) return samples;
    mixed_.resize(count);
    rotator_.set_phase_incr(Symbol(std::polar(1.0, 2 * M_PI * cycles)));
    rotator_.rotateN(mixed_.data(), samples, count);
    return mixed_.data();
  }

 private:
  std::atomic<double> cycles_ = 0;
  gr::blocks::rotator rotator_;
  std::vector<Symbol> mixed_;
};

}  // namespace mlcm::blocks
