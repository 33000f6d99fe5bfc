#pragma once

#include <map>
#include <optional>

#include "phy/single_carrier/carrier_tracker.h"
#include "phy/single_carrier/symbol_stream.h"

namespace mlcm {

/// Demodulates continuous QPSK that has no known symbols, such as DVB-S.
///
/// The symbols come out with unit mean energy. They may be off by quarter turns, or conjugated.
class QpskDemodulator {
 public:
  struct Stretch {
    std::vector<Symbol> symbols;
    bool locked;  ///< their fourth power has a line, as that of QPSK does
    float snr;    ///< Es/N0, as a ratio
  };

  explicit QpskDemodulator(const PulsedCarrier& carrier) : stream_(carrier) {}

  SymbolStream& stream() { return stream_; }

  /// Returns the next symbols that the stream completes.
  std::optional<Stretch> pull();

 private:
  void read(std::int64_t first, std::size_t count);
  std::optional<double> find_line(std::size_t count);
  void recover_carrier(std::int64_t first, std::size_t count);

  SymbolStream stream_;
  PhaseEstimator estimator_{4};
  CarrierTracker tracker_;
  std::map<long, PhaseLikelihood> likelihoods_;  ///< by Es/N0 in dB
  Fft fft_{1024, Fft::Direction::kForward};

  std::int64_t next_ = 0;
  std::vector<Symbol> symbols_, overlap_;  ///< the latter are those from `next_` on, as last seen
  std::vector<float> shares_;
  Stretch stretch_{};
};

}  // namespace mlcm
