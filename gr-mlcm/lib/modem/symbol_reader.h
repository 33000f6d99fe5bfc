#pragma once

#include "mlcm/modem/fft.h"
#include "mlcm/modem/ofdm_format.h"
#include "mlcm/modem/sample_history.h"

namespace mlcm {

constexpr double kTurn = 6.283185307179586;

/// Takes OFDM symbols out of the stream, at positions that need not be whole samples.
///
/// The window moves by whole samples, and the rest is a slope of phase across the carriers. That
/// does the work of a resampler for clock errors of some hundred parts in a million.
class SymbolReader {
 public:
  SymbolReader(const OfdmFormat& format, const SampleHistory& history);

  /// The carriers of the symbol that starts at `position`, turned by `phase` radians.
  void read(double position, double phase, Symbol* values);

  /// Makes `values` what they would be if read `samples` later, and turned by `phase`.
  void advance(double samples, double phase, Symbol* values);

 private:
  const OfdmFormat& format_;
  const SampleHistory& history_;
  Fft fft_;
  std::vector<Symbol> samples_, turns_;
};

}  // namespace mlcm
