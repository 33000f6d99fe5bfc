#pragma once

#include "phy/dsp/fft.h"
#include "phy/dsp/oscillator.h"
#include "phy/dsp/sample_history.h"

namespace mlcm {

/// Takes the symbols of any OFDM waveform out of the stream, with their CFO removed.
///
/// Positions need not be whole samples. The window moves by whole samples, and the rest is a slope
/// of phase across the subcarriers. That does the work of a resampler for clock errors of some
/// hundred parts in a million.
class SymbolReader {
 public:
  /// `subcarriers` rise, and may wrap round the FFT. `window` is one to two FFTs long, and by
  /// default is rectangular.
  SymbolReader(const SampleHistory& history, std::size_t fft_size, std::vector<int> subcarriers,
               std::vector<float> window = {});

  /// This is the receiver's DC offset, which is taken out of every sample.
  Symbol dc = 0;

  /// The subcarriers' phases are those at this sample of the window.
  double origin = 0;

  /// All that is read is multiplied by this.
  float scale = 1;

  /// Gives each subcarrier a fixed gain, such as undoes a known filter.
  void set_gains(std::vector<Symbol> gains) {
    gains_ = slopes_ = std::move(gains);
    advanced_ = 0;
  }

  /// Sets the CFO and the phase to take out.
  void tune(const Oscillator& oscillator);

  /// Sets the CFO, in cycles a sample. The symbol at `position` keeps its phase.
  void tune(double frequency, double position) { tune(oscillator_.retuned(frequency, position)); }
  double frequency() const { return oscillator_.frequency; }

  /// Reads the subcarriers of the window that starts at `position`, turned by `phase` radians.
  /// `turn` is how far its phase moves in one period beyond the CFO, which is taken out too.
  void read(double position, double phase, Symbol* values, double turn = 0);

  /// Reads them from the caller's own copy of that window.
  void read_copy(const Symbol* window, double position, Symbol* values);

  /// Gives what a DC offset of 1 adds to the subcarriers of that symbol.
  void read_dc(double position, Symbol* values);

  /// Makes `values` what they would be if read `samples` later, and turned by `phase`.
  void advance(double samples, double phase, Symbol* values);

  /// Returns the mean power of the last symbol's empty bins above the signal or below it,
  /// whichever is less. An impulse is on both sides, and a neighbouring station on one.
  float power_outside() const;

 private:
  void transform(double position, double phase, Symbol* values);

  const SampleHistory& history_;
  const std::size_t fft_size_;
  const std::vector<int> subcarriers_;
  const std::vector<float> window_;
  Fft fft_;
  const Symbol* spectrum_ = nullptr;
  std::vector<std::size_t> bins_;
  Oscillator oscillator_;
  double advanced_ = 0;               ///< the samples for which `slopes_` was made
  std::vector<Symbol> tuned_window_;  ///< with phase 0 in its middle
  std::vector<Symbol> samples_, gains_, slopes_, ramp_;
};

}  // namespace mlcm
