#include "phy/ofdm/common_phase.h"

#include <algorithm>

#include "phy/ofdm/blind_phase.h"

namespace mlcm {
namespace {

constexpr double kStretchesAveraged = 16;

// The turns' scatter must exceed their noise by this margin, in standard deviations.
constexpr double kSignificant = 3.5;

// Even exact turns leave this share of their variance in the step from one symbol's mean phase to
// the next one's, if the phase is a Wiener process.
constexpr double kUnseen = 0.2;

// A path is doubted, or given up, above these values of chi-squared for each point.
constexpr double kUsualMisfit = 1.5, kWorstMisfit = 4;

// A constellation counts as rotated if that lowers the chi-squared by this much: four deviations.
constexpr double kRotationThreshold = 16;

}  // namespace

CommonPhase::CommonPhase(const OfdmFormat& format) : format_(format) {}

// Returns the variance of the true turns: the more of what this stretch and the last ones prove.
double CommonPhase::wander(const std::vector<PrefixTurn>& turns) {
  // Each turn counts by its precision, so that one under an impulse hardly does.
  double precision = 0, mean = 0, scatter = 0;
  for (const PrefixTurn& turn : turns) precision += 1 / turn.variance;
  const double noise = turns.size() / precision;
  const auto weight = [&](const PrefixTurn& turn) {
    return std::min(2 * noise / turn.variance, 1.0);
  };
  double weights = 0, expected = 0;
  for (const PrefixTurn& turn : turns) weights += weight(turn), mean += weight(turn) * turn.angle;
  mean /= weights;
  for (const PrefixTurn& turn : turns) {
    scatter += weight(turn) * (turn.angle - mean) * (turn.angle - mean) / weights;
    expected += weight(turn) * turn.variance / weights;
  }

  stretches_ = std::min(stretches_ + 1, kStretchesAveraged);
  mean_scatter_ += (scatter - mean_scatter_) / stretches_;
  mean_noise_ += (expected - mean_noise_) / stretches_;
  const auto excess = [](double found, double of_noise, double count) {
    return found > of_noise * (1 + kSignificant * std::sqrt(2 / count)) ? found - of_noise : 0;
  };
  return std::max(excess(scatter, expected, weights),
                  excess(mean_scatter_, mean_noise_, stretches_ * weights));
}

bool CommonPhase::begin(const std::vector<PrefixTurn>& turns, bool closed) {
  const double variance = wander(turns);
  if (!(variance > 0)) return false;

  // A turn spans one period, and half of each of two symbols lies between their middles.
  const double half = 0.5 * format_.symbol_samples() / format_.fft_size;
  closed_ = closed;
  walk_.points.assign(turns.size() - 1, {});
  turns_.resize(walk_.points.size());
  for (std::size_t k = 0; k < walk_.points.size(); ++k) {
    RandomWalk::Point& point = walk_.points[k];
    for (const PrefixTurn& turn : {turns[k], turns[k + 1]}) {
      // In a deep fade one turn can be far larger than the others.
      const double prior = std::max(variance, turn.angle * turn.angle / 4 - turn.variance);
      const double trust = prior / (prior + turn.variance);
      turns_[k] = trust * turn.angle;  // the second, which stays, is the symbol's own
      point.step += half * turns_[k];
      // A turn's error enters two steps alike, so it adds up as if it had twice its variance.
      point.step_variance += prior * (kUnseen / 2 + 2 * half * half * (1 - trust));
    }
  }
  if (closed) walk_.points.back().seen_variance = 0;
  return true;
}

void CommonPhase::see(std::size_t symbol, const Symbol* cells, const float* weights, float power) {
  sight_phase(cells, weights, format_.subcarriers.size(), power, walk_.points[symbol]);
}

const std::vector<double>& CommonPhase::solve() {
  double misfit = walk_.smooth();
  if (closed_) misfit = mend_slip(misfit);
  misfit = mend_rotation(misfit);
  if (misfit > kWorstMisfit * walk_.points.size()) {
    // The cells lack the symmetry that was assumed, so only the prefixes count.
    for (RandomWalk::Point& point : walk_.points) {
      if (point.ambiguity > 0) point.seen_variance = RandomWalk::kUnknown;
    }
    walk_.smooth();
  }
  return walk_.path();
}

// A path that has taken the wrong one of the ambiguous phases misses the closing preamble. This
// tries a slip at each step and either way, and keeps the path that fits best.
double CommonPhase::mend_slip(double misfit) {
  if (misfit < kUsualMisfit * walk_.points.size()) return misfit;
  RandomWalk::Point* best = nullptr;
  int best_slip = 0;
  for (RandomWalk::Point& point : walk_.points) {
    for (const int slip : {-1, 1}) {
      point.slip = slip;
      if (const double tried = walk_.smooth(); tried < misfit)
        misfit = tried, best = &point, best_slip = slip;
    }
    point.slip = 0;
  }
  if (best) best->slip = best_slip;
  return walk_.smooth();
}

// A rotated constellation adds one angle to all sightings, which only the preambles contradict. The
// misfit is a parabola in that angle.
double CommonPhase::mend_rotation(double misfit) {
  const auto turn_by = [&](double angle) {
    for (RandomWalk::Point& point : walk_.points) {
      if (point.ambiguity > 0) point.seen += angle;
    }
    return walk_.smooth();
  };
  constexpr double kNudge = 1e-4;
  const double above = turn_by(kNudge), below = turn_by(-2 * kNudge);
  const double slope = (above - below) / 2, curvature = above + below - 2 * misfit;
  const bool rotated = curvature > 0 && slope * slope > 2 * curvature * kRotationThreshold;
  return turn_by(rotated ? kNudge * (1 - slope / curvature) : kNudge);
}

}  // namespace mlcm
