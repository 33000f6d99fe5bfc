#pragma once

#include "phy/dsp/vectors.h"

namespace mlcm {

/// A numerically controlled oscillator, whose phase is known at any position in the stream.
struct Oscillator {
  double frequency = 0;                 ///< in cycles a sample
  double anchor = 0, anchor_phase = 0;  ///< a position, and the phase there

  double phase_at(double position) const {
    return anchor_phase + kTurn * frequency * (position - anchor);
  }

  /// Returns one of another frequency, which has the same phase at `position`.
  Oscillator retuned(double new_frequency, double position) const {
    return {new_frequency, position, std::remainder(phase_at(position), kTurn)};
  }
};

}  // namespace mlcm
