// Finds and reads the headers of DVB-S2 among symbols of any size and phase.
#pragma once

#include "phy/dvbs/pl_frame.h"

namespace mlcm::dvbs2 {

struct HeaderMatch {
  Pls pls{0};
  double frequency = 0;  ///< in cycles a symbol

  /// This is |correlation|^2 over the symbols' energy. It is 1 on average for noise, 33 for a
  /// header at the lowest Es/N0 of the standard, and 90 for a clean one.
  float score = 0;
};

/// Returns the likeliest of all headers, at frequencies within `range` of `centre`.
HeaderMatch read_header(const Symbol* symbols, double centre = 0, double range = 0);

/// Returns the score of one header at one frequency.
float header_score(const Symbol* symbols, Pls pls, double frequency);

struct HeaderPlace {
  std::size_t place;
  bool inverted;  ///< the header would be among the conjugates
};

/// Returns those of the first `count` places at which a header may start: about one in 40, and
/// nearly all true ones. It reads kHeader more symbols.
std::vector<HeaderPlace> likely_headers(const Symbol* symbols, std::size_t count);

}  // namespace mlcm::dvbs2
