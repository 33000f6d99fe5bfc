#pragma once

#include <array>

#include "phy/burst/burst_detector.h"
#include "phy/burst/carrier_signs.h"
#include "phy/dsp/carrier_canceller.h"
#include "phy/dsp/dc_blocker.h"
#include "phy/ofdm/channel_estimator.h"
#include "phy/ofdm/symbol_reader.h"

namespace mlcm {

struct Burst {
  BurstHeader header;
  double position;             ///< of its first sample in the stream
  float snr;                   ///< Es/N0 of the cells, as a ratio
  double cfo;                  ///< in cycles a sample
  std::vector<Symbol> cells;   ///< of the payload, equalised
  std::vector<float> weights;  ///< |h|^2 / N0
};

/// Finds bursts in a stream of samples, and gives each as soon as its last symbol is there.
///
/// The search goes on during a burst. A new header ends the burst before it, whose other cells get
/// weights of 0, so a false header hides nothing. The result does not depend on how the stream is
/// cut into pushes.
class BurstDemodulator {
 public:
  explicit BurstDemodulator(BurstFormatPtr format);

  /// Says what SNR the sender's own distortion leaves in the bursts of a scheme. The preamble's
  /// symbols are distorted alike, so their difference does not show it.
  void limit_snr(std::uint8_t scheme, float snr) { distortions_[scheme] = 1 / snr; }

  void push(const Symbol* samples, std::size_t count);
  void finish() { history_.finish(); }

  /// Returns the next burst, which is valid until the next call, or null if it needs more samples.
  const Burst* pull();

  /// Says whether a header has come, and the end of its burst has not.
  bool busy() const { return receiving_; }

  /// No burst that is still to come starts before this sample.
  double settled() const;

 private:
  /// A burst while it is being received.
  struct Reception {
    Burst burst;
    BurstPreamble preamble;
    ChannelEstimator::State channel;
    std::vector<Symbol> rows;  ///< the cells of its symbols so far, without their factors
    std::size_t symbols, symbols_equalised, cells_equalised;
    std::int64_t shift;             ///< how much later the FFT window lies than at the start
    double power, noise, rotation;  ///< summed over the symbols equalised
    bool may_have_carrier;          ///< whether the next span is searched for carriers
  };

  bool read_header(const BurstPreamble& preamble, Reception& reception);
  SymbolSpan next_span(const Reception& reception) const;
  std::int64_t window_start(const Reception& reception, std::size_t symbol) const;
  void read_preamble_and_header(Reception& reception);
  void read_span(Reception& reception, const SymbolSpan& span);
  bool cancel_carriers(const Reception& reception, const SymbolSpan& span);
  void transform(Reception& reception, std::size_t first, std::size_t end);
  void equalise(Reception& reception, const SymbolSpan& span, float highest_snr);
  void distrust_near_carriers(const Reception& reception, std::size_t row, float error);
  void follow_delay(Reception& reception) const;
  const Burst* conclude(Reception& reception);

  const BurstFormatPtr format_;
  std::array<float, 256> distortions_ = {};  ///< by scheme, as a share of the power
  const std::int64_t lead_;                  ///< how much of the prefix the FFT window begins with
  DcBlocker dc_blocker_;
  SampleHistory history_;
  CarrierNotch notched_;
  BurstDetector detector_;
  CarrierSigns signs_;
  CarrierCanceller canceller_;
  ChannelEstimator estimator_;
  SymbolReader reader_;
  std::unique_ptr<CodeDecoder> header_decoder_;
  Reception current_{}, other_{};
  bool receiving_ = false;
  std::vector<Symbol> cleaned_;  ///< the samples of the span in hand, if they held carriers
  std::vector<Symbol> equalised_;
  std::vector<float> powers_, errors_, soft_bits_;
  std::vector<Llr> llrs_, decided_;
  std::vector<Bit> bits_;
};

}  // namespace mlcm
