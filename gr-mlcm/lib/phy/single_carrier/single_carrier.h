#pragma once

#include <array>

#include "phy/continuous/waveform.h"
#include "phy/single_carrier/matched_filter.h"

namespace mlcm {

/// A waveform of pulses. A frame is made of columns, each of a pilot and `depth` more symbols.
///
/// The first and the last two columns are unique words: a preamble and a postamble. Between them
/// lie square interleavers, whose cells go in by rows and out by columns.
struct SingleCarrierFormat final : Waveform {
  /// `pulse` is as the MatchedFilter takes it. `known` has a value of one
  /// size for every slot: first for a frame without the start flag, then for one with it.
  SingleCarrierFormat(std::vector<float> pulse, std::array<std::vector<Symbol>, 2> known,
                      std::size_t samples_per_symbol, std::size_t depth);

  std::size_t cells() const override { return cell_slots.size(); }
  std::size_t frame_samples() const override { return slots * samples_per_symbol; }
  std::unique_ptr<Modulator> modulator() const override;
  std::unique_ptr<Demodulator> demodulator() const override;

  const std::vector<float> pulse;
  const std::array<std::vector<Symbol>, 2> known;
  const std::size_t samples_per_symbol, depth;
  const std::size_t pulse_samples = pulse.size() / MatchedFilter::kPhases;
  const std::size_t slots = known[0].size(), column = depth + 1, word = 2 * column;
  const std::vector<std::size_t> word_slots = {0, slots - word};  ///< the first of each
  std::vector<std::size_t> cell_slots;
};

/// Returns the second difference of the gains that three known symbols imply. Fading and CFO are
/// too smooth to show in it; noise, times 6, spurs and errors of timing do.
inline std::complex<double> second_difference(const Symbol* values, const Symbol* known,
                                              std::size_t stride = 1) {
  const auto gain = [&](int i) { return values[i * stride] * std::conj(known[i * stride]); };
  return (gain(0) - 2.0f * gain(1) + gain(2)) / std::sqrt(std::norm(known[0]));
}

}  // namespace mlcm
