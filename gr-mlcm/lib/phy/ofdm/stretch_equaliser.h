#pragma once

#include "phy/ofdm/common_gain.h"
#include "phy/ofdm/common_phase.h"

namespace mlcm {

/// Equalises the OFDM symbols between two preambles, once their timing and CFO are taken out.
///
/// The channel's gains are interpolated linearly, and a zero-forcing equaliser divides by them.
/// Where the phase or the gain leaves that straight line, each symbol gets a factor that all its
/// subcarriers share. The weights allow for impulses, and for interferers that key.
class StretchEqualiser {
 public:
  struct Input {
    std::vector<Symbol> from, to;  ///< the gains at the two preambles
    bool closed;                   ///< if not, there was no second preamble, and `to` is `from`
    std::vector<float> noise;      ///< by subcarrier
    std::vector<Symbol> received;  ///< a row for each symbol, missed preambles included
    std::vector<float> outside;    ///< by symbol: the power outside the signal's band
  };

  /// It reads `input` whenever it is called.
  StretchEqualiser(const OfdmFormat& format, const Input& input);

  void restart() { gain_.restart(); }

  /// Takes up the stretch that is now in the input. `phase` has begun that stretch too, or is null
  /// if the phase holds still. While the channel holds still, this looks at no cell.
  void begin(CommonPhase* phase);

  /// Writes a symbol's cells, and their weights.
  void equalise(std::size_t symbol, Symbol* cells, float* weights);

 private:
  void divide_by_gains(std::size_t symbol, Symbol* cells);
  void look_at_cells(std::size_t symbol, CommonPhase* phase);

  const OfdmFormat& format_;
  const Input& input_;
  const std::size_t width_, frame_symbols_;
  CommonGain gain_;
  std::vector<Symbol> factors_;  ///< by symbol
  std::vector<float> impulses_;  ///< by symbol: the power that an impulse adds to each subcarrier
  std::vector<Symbol> gains_, cells_;
  std::vector<float> gain_powers_, shares_;
};

}  // namespace mlcm
