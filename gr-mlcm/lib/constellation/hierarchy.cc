#include "mlcm/hierarchy.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "require.h"

namespace mlcm {

std::vector<Symbol> hierarchical_points(double lam, Mapping mapping) {
  require(lam >= 0 && lam <= 0.5, "lam must be a number from 0 to 0.5, not ", lam);
  const auto rail = [&](unsigned label, unsigned axis) -> float {
    const double basic = label >> axis & 1 ? -1 : 1, secondary = label >> (axis + 2) & 1 ? -1 : 1;
    const double sign = mapping == Mapping::kAdditive           ? 1
                        : mapping == Mapping::kBalanced && axis ? -basic
                                                                : basic;
    return (basic + lam * sign * secondary) / std::sqrt(2 + 2 * lam * lam);
  };
  std::vector<Symbol> points;
  for (unsigned label = 0; label < 16; ++label) points.emplace_back(rail(label, 0), rail(label, 1));
  return points;
}

void HierarchyEstimator::add(const Symbol* symbols, std::size_t count) {
  const float* rails = reinterpret_cast<const float*>(symbols);
  for (std::size_t i = 0; i < 2 * count; ++i) {
    const float bin = std::abs(rails[i]) / float{kWidth};
    if (bin > 0 && bin < kBins) ++counts_[static_cast<std::size_t>(bin)];
  }
}

Hierarchy HierarchyEstimator::estimate(Hierarchy guess, double kept) {
  if (std::accumulate(counts_.begin(), counts_.end(), 0.0) < 1) return guess;
  // A golden-section search, until lam is known to 0.001.
  constexpr double kGolden = 0.381966;
  double low = 0, high = 0.5;
  Hierarchy best{kGolden * high, 0};
  double likeliest = fit(best);
  while (high - low > 1e-3) {
    const bool above = high - best.lam > best.lam - low;
    Hierarchy trial{best.lam + kGolden * ((above ? high : low) - best.lam), 0};
    if (const double likelihood = fit(trial); likelihood > likeliest) {
      (above ? low : high) = best.lam;
      best = trial, likeliest = likelihood;
    } else {
      (above ? high : low) = trial.lam;
    }
  }
  for (double& count : counts_) count = count < 1e-6 ? 0 : count * kept;
  return best;
}

double HierarchyEstimator::fit(Hierarchy& hierarchy) const {
  const double unit = 1 / std::sqrt(2 + 2 * hierarchy.lam * hierarchy.lam);
  const double inner = unit * (1 - hierarchy.lam), outer = unit * (1 + hierarchy.lam);
  double total = 0, power = 0, likelihood = 0;
  for (std::size_t bin = 0; bin < kBins; ++bin) {
    total += counts_[bin];
    power += counts_[bin] * std::pow((bin + 0.5) * kWidth, 2);
  }
  // The power beyond the signal's is a good start, and expectation-maximisation goes on from it.
  double noise = std::max(2 * power / total - 1, 0.01);
  for (int round = 0; round < 4; ++round) {
    double squares = likelihood = 0;
    for (std::size_t bin = 0; bin < kBins; ++bin) {
      if (counts_[bin] == 0) continue;
      double density = 1e-30, moment = 0;
      for (const double point : {inner, outer, -inner, -outer}) {
        const double square = std::pow((bin + 0.5) * kWidth - point, 2);
        const double share = square < 60 * noise ? std::exp(-square / noise) : 0;
        density += share;
        moment += share * square;
      }
      squares += counts_[bin] * (density > 1e-30 ? moment / density : 60 * noise);
      likelihood += counts_[bin] * std::log(density / std::sqrt(noise));
    }
    hierarchy.noise_var = noise;
    noise = std::max(2 * squares / total, kWidth * kWidth);
  }
  return likelihood;
}

}  // namespace mlcm
