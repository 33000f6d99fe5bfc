#include "phy/ofdm/common_gain.h"

#include "phy/dsp/statistics.h"

namespace mlcm {
namespace {

constexpr double kStretchesAveraged = 8;

// Noise alone gives this ratio of a squared change to its variance once in 2000 stretches.
constexpr double kSignificant = 12;

// A straight line between the preambles misses too little of a change of less than 3%.
constexpr double kLeastChange = 0.03 * 0.03;

// Where the signal all but vanishes, the logarithm of its power stops here.
constexpr double kLeastPower = 1e-3;

double square(double value) { return value * value; }

}  // namespace

bool CommonGain::begin(std::size_t symbols, const std::vector<Symbol>& from,
                       const std::vector<Symbol>& to, const std::vector<float>& noise,
                       bool closed) {
  change_ = 0;
  if (closed) {
    // Each is a sum of SNRs, and half its logarithm has the variance 1 / (2 sum).
    double before = 1, after = 1;
    for (std::size_t i = 0; i < noise.size(); ++i) {
      before += std::min(std::norm(from[i]) / noise[i], 1e12f);
      after += std::min(std::norm(to[i]) / noise[i], 1e12f);
    }
    const double change = square(std::log(after / before) / 2);
    if (change > kSignificant * (0.5 / before + 0.5 / after)) change_ = change;
    stretches_ = std::min(stretches_ + 1, kStretchesAveraged);
    mean_change_ += (change_ - mean_change_) / stretches_;
  }
  change_ = std::max(change_, mean_change_);
  walk_.points.assign(symbols + 1, {0, change_ / (symbols + 1)});
  if (closed) walk_.points.back().seen_variance = 0;
  return change_ > kLeastChange;
}

void CommonGain::see(std::size_t symbol, double power, double variance) {
  const double least = std::max(kLeastPower, std::sqrt(variance));
  power = std::max(power, least);
  walk_.points[symbol].seen = std::log(power) / 2;
  walk_.points[symbol].seen_variance = variance / square(2 * power) + 1e-8;
}

const std::vector<double>* CommonGain::solve() {
  double misfit = 0;
  for (std::size_t k = 0; k + 1 < walk_.points.size(); ++k)
    misfit += square(walk_.points[k].seen) / walk_.points[k].seen_variance;
  // Following what chance explains would only add noise.
  if (!(misfit > 2.5 * walk_.points.size()) || !could_be_the_channel()) return nullptr;
  walk_.smooth();
  return &walk_.path();
}

bool CommonGain::could_be_the_channel() {
  jumps_.clear();
  double excess = 0, noise = 0;
  RandomWalk::Point before{0, 0, 0, 0};
  for (const RandomWalk::Point& point : walk_.points) {
    if (point.seen_variance == RandomWalk::kUnknown) continue;
    const double variance = point.seen_variance + before.seen_variance;
    jumps_.push_back(square(point.seen - before.seen));
    excess += std::max(jumps_.back() - 4 * variance, 0.0);
    noise = noise > 0 ? std::min(noise, variance) : variance;
    before = point;
  }
  // Cells whose power changes jump further than the preambles do.
  if (excess > 4 * change_) return false;
  // Cells that are all too strong or too weak jump at both preambles, and little between.
  const bool closed = walk_.points.back().seen_variance == 0;
  const double edge = closed ? std::min(jumps_.front(), jumps_.back()) : jumps_.front();
  return edge < 9 * (median(jumps_.begin(), jumps_.end()) + noise);
}

}  // namespace mlcm
