#pragma once

#include "mlcm/modem/fft.h"
#include "mlcm/modem/sample_history.h"

namespace mlcm {

/// Finds an AM carrier and takes its frequency and phase out of the signal.
///
/// Each block is treated alone: the carrier is the strongest line of the spectrum, and its phase is
/// that of a narrow band around the line. So there is no loop to pull in, or to fall out of.
class CarrierLock {
 public:
  static constexpr std::size_t kBlock = 4096;

  /// Both in cycles a sample: how far off the carrier may be, and how fast its phase may wander.
  CarrierLock(double search_range, double bandwidth);

  void push(const Symbol* samples, std::size_t count) { history_.push(samples, count); }
  void finish() { history_.finish(); }

  /// Writes up to kBlock samples of each, and returns how many: 0 if it needs more input.
  /// `programme` is the modulation, with the carrier as 1. Both are 0 where there is no carrier.
  /// Impulses stay in `locked`, where a demodulator can see them, and are silence in `programme`.
  std::size_t pull(Symbol* locked, float* programme);

  /// In cycles a sample, when a carrier was last seen.
  double frequency() const { return frequency_; }

 private:
  void blank_impulses(Symbol* blanked);
  bool find_carrier(const Symbol* spectrum);
  const Symbol* isolate_carrier(const Symbol* spectrum);

  double search_range_, bandwidth_, frequency_ = 0;
  SampleHistory history_;
  std::int64_t next_ = 0;
  Fft forward_, inverse_;
  std::vector<Symbol> samples_;  ///< of the window, impulses and all
};

}  // namespace mlcm
