#pragma once

#include "phy/ofdm/prefix_correlator.h"
#include "phy/ofdm/symbol_reader.h"

namespace mlcm {

/// What one preamble says of the channel.
struct Preamble {
  double position = 0;
  bool start = false;

  /// How unlike noise the symbol is, in standard deviations.
  double evidence = 0;

  std::vector<Symbol> gains;  ///< smooth within each band
  std::vector<float> noise;   ///< one sample of each subcarrier's noise power
  Symbol dc_error = 0;        ///< the part of the DC offset that the reader did not take out
};

/// Recognises preambles and measures them.
///
/// Recognition uses only the phase of each subcarrier, so that no interferer can outvote the rest.
class PreambleDetector {
 public:
  PreambleDetector(const OfdmFormat& format, SymbolReader& reader, PrefixCorrelator& prefixes);

  /// Returns whether a preamble lies within half of search_step() of `position`. It tunes the
  /// reader to the preamble and its DC offset, and may look a frame ahead for that.
  bool find(double position, Preamble& preamble);
  std::size_t search_step() const { return format_.fft_size / (format_.max_cfo ? 4 : 8); }

  /// Returns whether a preamble lies where an earlier one says that it should.
  bool confirm(double position, const Preamble& earlier, Preamble& preamble);

 private:
  struct Guess {
    double frequency = 0;
    bool start = false;
    Symbol agreement = 0;
  };

  void improve(double position, double fraction, Guess& best);
  const Symbol* neighbour_spectrum(const Symbol* values);
  void read(double position);
  Symbol neighbour_agreement(bool start) const;
  double evidence(bool start);
  void measure(double position, bool start, Preamble& preamble);
  Symbol dc_error(const Preamble& preamble);
  void fit_gains(const Symbol* values, bool start, Symbol* gains);

  const OfdmFormat& format_;
  SymbolReader& reader_;
  PrefixCorrelator& prefixes_;
  Fft forward_, inverse_;
  std::vector<Symbol>
      templates_[2];  ///< by flag: the spectrum of that preamble's neighbour products
  std::vector<Symbol> values_, phases_, unexplained_, of_preamble_, fitted_;
  std::vector<float>
      noise_shares_;  ///< by subcarrier: the part of its noise that a fit leaves over
};

}  // namespace mlcm
