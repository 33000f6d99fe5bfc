#pragma once

#include <vector>

#include "phy/dsp/fft.h"

namespace mlcm {

/// Finds the phase noise that is too fast for the narrow band around an AM carrier.
///
/// The programme is in phase with the carrier, so what lies in quadrature is phase noise, white
/// noise and other stations' lines. A Wiener filter keeps the first, whose spectrum falls as 1/f^2.
class CarrierJitter {
 public:
  /// `bandwidth` is that of the narrow band, in cycles a sample.
  CarrierJitter(std::size_t window, double bandwidth);

  /// Takes a window of samples and their carrier, whose power is taken as at least `floor`. Returns
  /// false if no phase noise stands out.
  bool measure(const Symbol* samples, const Symbol* carrier, float floor);

  /// Takes what measure() found out of samples in the middle half of the window, from `first` on.
  void remove(std::size_t first, std::size_t count, Symbol* samples) const;

 private:
  float typical_power(const Symbol* spectrum, std::size_t from, std::size_t to, bool times_f2);

  std::size_t size_, edge_;  ///< of the decimated window, and the bin where the narrow band ends
  Fft forward_, inverse_;
  std::vector<float> taper_, sorted_;
  std::vector<Symbol> turns_;
};

}  // namespace mlcm
