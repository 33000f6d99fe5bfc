#pragma once

#include "phy/burst/burst_format.h"
#include "phy/dsp/carrier_notch.h"

namespace mlcm {

struct BurstPreamble {
  std::int64_t start;  ///< of its first symbol, by the strongest path
  double cfo;          ///< in cycles a sample
  float scale;         ///< brings the samples to a power of 1
};

/// Finds preambles of the form P, P, -P, whatever their CFO within 14% of the sample rate.
///
/// The trigger is Schmidl and Cox's correlation of one symbol with the next, less the same one
/// symbol later. The change of sign makes that peak, while DC and steady tones cancel. A matched
/// filter then confirms it, and finds the timing and the whole turns of the CFO.
class BurstDetector {
 public:
  explicit BurstDetector(const BurstFormat& format);

  /// Returns the next preamble, if the samples before `limit` hold it and its header.
  std::optional<BurstPreamble> next(const CarrierNotch& stream, std::int64_t limit);

  /// Goes on from this sample, unless it is past it already.
  void skip_to(std::int64_t sample) { next_ = std::max(next_, sample / hop_); }

  /// No preamble that is still to be found starts before this sample, or needs one before it.
  std::int64_t searched() const { return next_ * hop_ - length_; }

  /// Returns how many samples from a preamble's start must be there before it is found.
  std::int64_t reach() const { return reach_; }

 private:
  void measure(const CarrierNotch& stream, std::int64_t hops);
  bool is_trigger(std::size_t at) const;
  std::optional<BurstPreamble> confirm(const CarrierNotch& stream, std::int64_t start, double cfo);
  void rank_turns(const Symbol* spectrum);
  double remaining_cfo(std::int64_t turns, std::int64_t offset);

  const std::int64_t length_;  ///< of a symbol
  const std::int64_t hop_, symbol_hops_, reach_;
  const float trigger_threshold_, match_threshold_;
  std::vector<Symbol> symbol_, conjugate_spectrum_, known_magnitudes_;
  Fft forward_, inverse_;

  std::int64_t next_;                           ///< the first hop that has not been looked at
  std::int64_t first_measured_, end_measured_;  ///< hops
  std::vector<Symbol> samples_, ramp_, hop_products_, products_, magnitudes_;
  std::vector<float> hop_energies_, energies_, metrics_;
  std::vector<std::pair<float, std::int64_t>> ranked_turns_;  ///< each after its match's bound
};

}  // namespace mlcm
