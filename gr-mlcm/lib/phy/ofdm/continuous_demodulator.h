#pragma once

#include "phy/ofdm/channel_estimator.h"
#include "phy/ofdm/symbol_reader.h"

namespace mlcm {

/// Follows a grid that goes on without a preamble or an end, as a broadcast does.
///
/// The caller has found it. The estimator of the bursts then gives the channel, and loops keep to
/// the frequency, the clock and the echoes. The result does not depend on how samples are pushed.
class ContinuousOfdmDemodulator {
 public:
  struct Format {
    PilotGrid grid;
    std::size_t prefix;

    /// A row for each symbol of a frame, with each pilot as it is sent and 1 for every other cell.
    /// A frame is a whole number of the grid's periods.
    std::vector<Symbol> factors;
  };

  struct Track {
    double position;  ///< of the first sample of the frame that is due
    double cfo;       ///< in cycles a sample
    double clock;     ///< the share by which frames are longer than they should be
  };

  struct Frame {
    std::vector<Symbol> cells;   ///< equalised, by symbol and subcarrier
    std::vector<float> weights;  ///< |h|^2 / N0
    float snr;                   ///< Es/N0 of the cells, as a ratio
  };

  ContinuousOfdmDemodulator(Format format, const Track& track);

  void push(const Symbol* samples, std::size_t count) { history_.push(samples, count); }
  void finish() { history_.finish(); }
  const Track& track() const { return track_; }

  /// Whether the frame that is due is there, and the symbols after it that its estimate needs.
  bool has_frame() const;

  /// Demodulates the frame that is due. It is valid until the next call.
  const Frame& read();

  /// Corrects the track by what `read` has measured, and makes the next frame due.
  void move_on();

 private:
  double window_start(std::ptrdiff_t symbol) const;
  SymbolSpan span() const;
  void transform(const SymbolSpan& span);
  const ChannelEstimator::Result& estimate_channel();
  void settle();
  void measure_interference(const SymbolSpan& span, const ChannelEstimator::Result& estimate);
  void follow_oscillators();
  void follow_echoes();

  const Format format_;
  const std::size_t width_, symbols_, before_, after_;
  float pilot_power_;
  SampleHistory history_;
  ChannelEstimator estimator_;
  SymbolReader reader_;
  Track track_;
  ChannelEstimator::State channel_;
  std::size_t frames_followed_ = 0;
  SymbolSpan span_{};
  std::vector<Symbol> rows_, ramp_;
  std::vector<Symbol> inverse_factors_;
  std::vector<float> residuals_, interference_;  ///< by subcarrier
  std::vector<float> profile_;                   ///< by half samples, over the FFT's period
  Frame frame_;
};

}  // namespace mlcm
