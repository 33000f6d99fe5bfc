#pragma once

#include <array>

#include "phy/single_carrier/phase_estimator.h"

namespace mlcm {

/// Carries a carrier's frequency, its drift and the size of its phase noise from one stretch of
/// symbols to the next. Frequencies are in cycles a symbol, and times in symbols.
class CarrierTracker {
 public:
  struct Hypothesis {
    PhaseModel model;
    double evidence;
  };

  /// Says whether a stretch has confirmed the frequency lately.
  bool is_tracking(double time) const;

  /// Returns the frequency that it expects.
  double frequency_at(double time) const { return frequency_ + drift_ * (time - time_); }

  /// Returns the model for a stretch that has been mixed down by that frequency.
  PhaseModel model() const;

  /// Returns the best few models for a stretch of which nothing is known, the best first. Their
  /// frequencies lie within `range` of `centre`.
  static std::vector<Hypothesis> search(PhaseEstimator& estimator, double centre, double range);

  /// Starts again from a stretch whose middle is at `time`, with one of those models.
  void restart(double frequency, double time, const PhaseModel& model);

  /// Takes the mean frequency of a stretch that had model(), and that the estimator still holds.
  /// Now and then it weighs a larger and a smaller phase noise.
  void follow(double frequency, double time, double length, PhaseEstimator& estimator);

  /// Lets is_tracking() be false until the next restart().
  void lose() { started_ = false; }

 private:
  bool started_ = false;
  double frequency_ = 0, drift_ = 0, time_ = 0;

  std::size_t walk_ = 0;  ///< its place in the table of sizes
  double weighed_at_ = 0;
  std::array<double, 2> gains_{};  ///< the evidence for the next smaller and larger walk, fading
};

}  // namespace mlcm
