#include "phy/single_carrier/carrier_tracker.h"

#include <algorithm>

#include "phy/dsp/vectors.h"

namespace mlcm {
namespace {

// These are the sizes of phase noise, in degrees RMS a symbol, and those that a search starts with.
constexpr std::array kWalks = {0.02, 0.05, 0.12, 0.3, 0.6, 1.0, 1.7, 2.8};
constexpr std::array<std::size_t, 3> kFirstWalks = {1, 3, 5};

constexpr double kTrackedSymbols = 300'000, kSymbolsBetweenWeighings = 200'000;

// A stretch of this length corrects half of the frequency's error, and the drift takes up that
// correction over the second time.
constexpr double kHalfWeightSymbols = 16'000, kDriftSymbols = 150'000;

// Another walk is taken once it has led by this many nats.
constexpr double kClearGain = 2, kKeptGain = 0.75;
constexpr std::size_t kHypotheses = 3;

double radians(std::size_t walk) { return kWalks[walk] * kTurn / 360; }

}  // namespace

bool CarrierTracker::is_tracking(double time) const {
  return started_ && time - time_ < kTrackedSymbols;
}

PhaseModel CarrierTracker::model() const { return {radians(walk_), 0, drift_}; }

std::vector<CarrierTracker::Hypothesis> CarrierTracker::search(PhaseEstimator& estimator,
                                                               double centre, double range) {
  const auto improve = [&](Hypothesis& best, std::size_t walk) {
    const PhaseModel model{radians(walk), best.model.frequency};
    if (const double evidence = estimator.evidence(model); evidence > best.evidence)
      best = {model, evidence};
  };
  std::vector<Hypothesis> found;
  for (const double frequency : estimator.likely_frequencies(centre, range)) {
    found.push_back({{radians(0), frequency}, -1e300});
    for (const std::size_t walk : kFirstWalks) improve(found.back(), walk);
  }
  std::stable_sort(found.begin(), found.end(), [](const Hypothesis& a, const Hypothesis& b) {
    return a.evidence > b.evidence;
  });
  found.resize(std::min(found.size(), kHypotheses));
  for (std::size_t walk = 0; walk < kWalks.size(); ++walk) {
    if (!std::count(kFirstWalks.begin(), kFirstWalks.end(), walk)) improve(found[0], walk);
  }
  return found;
}

void CarrierTracker::restart(double frequency, double time, const PhaseModel& model) {
  if (!is_tracking(time)) drift_ = 0;
  started_ = true, frequency_ = frequency, time_ = time;
  weighed_at_ = time - kSymbolsBetweenWeighings, gains_ = {};
  for (walk_ = 0; walk_ + 1 < kWalks.size() && radians(walk_) < model.walk;) ++walk_;
}

void CarrierTracker::follow(double frequency, double time, double length,
                            PhaseEstimator& estimator) {
  if (time - weighed_at_ >= kSymbolsBetweenWeighings) {
    weighed_at_ = time;
    const double own = estimator.evidence(model());
    for (const std::size_t up : {0, 1}) {
      if (const std::size_t other = walk_ + 2 * up - 1; other < kWalks.size())
        gains_[up] = kKeptGain * gains_[up] + estimator.evidence({radians(other), 0, drift_}) - own;
    }
    if (std::max(gains_[0], gains_[1]) > kClearGain) {
      gains_[1] > gains_[0] ? ++walk_ : --walk_;
      gains_ = {}, weighed_at_ -= kSymbolsBetweenWeighings;
    }
  }
  const double correction =
      (frequency - frequency_at(time)) * length / (length + kHalfWeightSymbols);
  frequency_ = frequency_at(time) + correction;
  drift_ += correction / kDriftSymbols;
  time_ = time;
}

}  // namespace mlcm
