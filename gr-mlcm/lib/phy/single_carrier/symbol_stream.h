#pragma once

#include <deque>

#include "phy/dsp/fft.h"
#include "phy/single_carrier/matched_filter.h"

namespace mlcm {

/// Describes a carrier of root-raised-cosine pulses, as a search of the spectrum has found it.
struct PulsedCarrier {
  double symbol_rate;  ///< in symbols a sample, and right to some 10 ppm
  double centre;       ///< in cycles a sample
  double roll_off;
  std::vector<float> pulse;  ///< as the MatchedFilter takes it
  std::size_t phases;
};

/// Recovers the symbol clock of such a carrier at any sample rate, and reads symbols by number.
///
/// The timing is estimated forwards, from the line that the clock leaves between the two edges of
/// the spectrum (Godard's band-edge estimator). It needs no known symbols and no carrier phase, and
/// looks about 20,000 symbols ahead. Symbol 0 lies at the first sample.
class SymbolStream {
 public:
  explicit SymbolStream(const PulsedCarrier& carrier);

  void push(const Symbol* samples, std::size_t count);
  void finish();
  bool finished() const { return history_.finished(); }

  /// Returns the number after the last symbol whose timing is known.
  std::int64_t end() const;

  /// Writes symbols that lie before end(), or anywhere once the stream has finished. The phase is
  /// continuous between calls, but not across tune().
  void read(std::int64_t first, std::size_t count, Symbol* symbols);
  void forget_before(std::int64_t symbol);

  /// Conjugates all symbols from now on, or stops doing so. That negates frequency().
  void invert() { inverted_ = !inverted_; }
  bool inverted() const { return inverted_; }

  /// This is the frequency that read() takes out, in cycles a symbol.
  double frequency() const { return filter_.frequency() / rate_ * (inverted_ ? -1 : 1); }
  void tune(double frequency);

  /// These are as in PulsedCarrier, and follow the signal.
  double centre() const { return filter_.frequency(); }
  double symbol_rate() const { return clock_.frequency; }

  /// Returns the sample at the middle of a symbol's pulse.
  double position(double symbol) const;

 private:
  /// Holds the sums over a run of FFT blocks, of about 4096 symbols in all.
  struct Group {
    Symbol line;  ///< against `clock_`
    Symbol samples;
    double position, cycles;  ///< its middle, and the phase of `clock_` there
  };

  /// Ties a symbol's number to a sample. Between two knots the clock is taken to be steady.
  struct Knot {
    double symbol, position;
    Symbol dc;
  };

  struct BinPair {
    std::size_t upper, lower;
    float weight;
  };

  void choose_bins();
  void measure();
  void measure_block();
  void add_knot();
  std::size_t knot_before(double symbol) const;

  const double rate_, roll_off_;
  const std::size_t block_, group_blocks_;
  SampleHistory history_;
  MatchedFilter filter_;
  bool inverted_ = false;

  Fft fft_;
  std::vector<BinPair> pairs_;
  double pairs_centre_ = 0;
  std::int64_t blocks_done_ = 0;

  Oscillator clock_;
  Group open_{};
  std::deque<Group> groups_;
  std::size_t next_group_ = 0;  ///< in `groups_`: the first that has no knot yet
  double lead_ = 0;             ///< of the last knot over `clock_`, in symbols
  std::deque<Knot> knots_;
};

}  // namespace mlcm
