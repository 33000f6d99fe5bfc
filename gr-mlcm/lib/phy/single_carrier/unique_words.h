// The single carrier's preamble and postamble, as the receiver measures by them.
#pragma once

#include "phy/single_carrier/single_carrier.h"

namespace mlcm {

/// The first slot of each unique word.
constexpr std::size_t kWordSlots[] = {0, SingleCarrierFormat::kSlots - SingleCarrierFormat::kWord};

/// Returns the second difference of the gains that three known symbols imply. Fading and CFO are
/// too smooth to show in it; noise, times 6, spurs and errors of timing do.
inline std::complex<double> second_difference(const Symbol* values, const Symbol* known) {
  const auto gain = [&](int i) { return values[i] * std::conj(known[i]); };
  return (gain(0) - 2.0f * gain(1) + gain(2)) / std::sqrt(std::norm(known[0]));
}

}  // namespace mlcm
