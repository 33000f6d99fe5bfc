#pragma once

#include "modem/symbol_reader.h"

namespace mlcm {

/// What one pilot symbol says of the channel.
struct Pilot {
  double position = 0;
  bool start = false;

  /// How unlike noise the symbol is, in standard deviations.
  double evidence = 0;

  std::vector<Symbol> gains;  ///< smooth within each band
  std::vector<float> noise;   ///< one sample of each carrier's noise power
};

/// Recognises pilot symbols and measures them.
///
/// Recognition uses only the phase of each carrier, so that no interferer can outvote the rest.
class PilotMeter {
 public:
  PilotMeter(const OfdmFormat& format, SymbolReader& reader);

  /// Whether a pilot lies near `position`: within half of search_step() at least.
  bool find(double position, Pilot& pilot);
  std::size_t search_step() const { return format_.fft_size / 8; }

  /// Whether a pilot lies where an earlier one says that it should.
  bool confirm(double position, const Pilot& earlier, Pilot& pilot);

 private:
  void read(double position);
  Symbol neighbour_agreement(bool start) const;
  double evidence(bool start);
  void measure(double position, bool start, Pilot& pilot);
  void fit(const Symbol* values, Symbol* fitted) const;

  const OfdmFormat& format_;
  SymbolReader& reader_;
  std::vector<Symbol> values_, phases_, unmodulated_, fitted_;
  std::vector<float> noise_shares_;  ///< by carrier: the part of its noise that a fit leaves over
};

}  // namespace mlcm
