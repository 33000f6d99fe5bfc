#pragma once

#include <optional>

#include "phy/am/carrier_jitter.h"
#include "phy/dsp/fft.h"
#include "phy/dsp/sample_history.h"

namespace mlcm {

/// Finds an AM carrier and takes its frequency and phase out of the signal.
///
/// Each block is treated alone: the carrier is the strongest line of the spectrum, and its phase is
/// that of a narrow band around the line. So there is no loop to pull in, or to fall out of. If the
/// digital sidebands lie around the second strongest line, the strongest is a spur and is taken
/// out. Faster phase noise, if there is any, is taken out of what goes to the demodulator.
class CarrierLock {
 public:
  static constexpr std::size_t kBlock = 4096;

  /// All in cycles a sample: how far off the carrier may be, how fast its phase may wander, and how
  /// far from it the digital sidebands end.
  CarrierLock(double search_range, double bandwidth, double edge);

  void push(const Symbol* samples, std::size_t count) { history_.push(samples, count); }
  void finish() { history_.finish(); }

  /// Writes up to kBlock samples of each, and returns how many: 0 if it needs more input.
  /// `programme` is the modulation, with the carrier as 1. Both are 0 where there is no carrier.
  /// Impulses stay in `locked`, where a demodulator can see them, and are silence in `programme`.
  std::size_t pull(Symbol* locked, float* programme);

  /// In cycles a sample, when a carrier was last seen.
  double frequency() const { return frequency_; }

  /// Says whether it has seen sidebands around 0 Hz without their carrier, as behind a DC blocker.
  bool carrier_missing() const;

 private:
  using Bin = std::ptrdiff_t;

  void blank_impulses(Symbol* blanked);
  std::optional<Bin> find_carrier(const Symbol* spectrum);
  std::optional<Bin> strongest_line(std::optional<Bin> apart_from) const;
  double power(Bin first, Bin count) const;
  bool could_be_carrier(Bin line, Bin centre) const;
  double edge_contrast(Bin centre) const;
  double frequency_of(Bin line, const Symbol* spectrum) const;
  const Symbol* isolate(double frequency, const Symbol* spectrum);

  Bin range_, edge_;
  double bandwidth_, frequency_ = 0;
  std::size_t blocks_without_carrier_ = 0;
  SampleHistory history_;
  std::int64_t next_ = 0;
  Fft forward_, inverse_;
  CarrierJitter jitter_;
  std::vector<Symbol> samples_;  ///< of the window, impulses and all
  std::vector<float> powers_;    ///< of its spectrum, with 0 Hz in the middle
};

}  // namespace mlcm
