#pragma once

#include "phy/dsp/oscillator.h"
#include "phy/dsp/sample_history.h"

namespace mlcm {

/// A polyphase matched filter for any pulse and any symbol rate. It takes symbols out of the stream
/// at any times, with the CFO and the radios' spurs removed.
class MatchedFilter {
 public:
  static constexpr std::size_t kPhases = 128;

  /// `pulse` is symmetric. It has `phases` values for each of its samples, and one more.
  MatchedFilter(const SampleHistory& history, const std::vector<float>& pulse,
                std::size_t phases = kPhases);

  /// The receiver's DC offset is at 0 Hz, and the transmitter's carrier leakage at the CFO. Both
  /// are taken out of every sample.
  Symbol dc = 0, leakage = 0;

  /// Returns the gain in the flat middle of the band.
  float gain() const { return gain_; }

  /// Returns the length of the pulse, in samples.
  std::size_t length() const { return length_; }

  /// In cycles a sample. The sample at `position` keeps its phase.
  void tune(double frequency, double position) { mixer_ = mixer_.retuned(frequency, position); }
  double frequency() const { return mixer_.frequency; }

  /// Filters `count` pulses that start at `position` and then `step` samples apart.
  void read(double position, double step, std::size_t count, Symbol* symbols);

  /// Returns what a DC offset of 1 adds to those pulses. It is valid until the next call.
  const Symbol* read_dc(double position, double step, std::size_t count);

 private:
  const SampleHistory& history_;
  const std::size_t phases_, length_, padded_;
  Buffer<Symbol> taps_;  ///< by phase; each twice, for the real and the imaginary part
  float gain_ = 0;
  Oscillator mixer_;
  Buffer<Symbol> samples_;
  std::vector<Symbol> turns_;
};

}  // namespace mlcm
