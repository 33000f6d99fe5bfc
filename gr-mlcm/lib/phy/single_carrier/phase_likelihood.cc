#include "phy/single_carrier/phase_likelihood.h"

#include <algorithm>

#include "phy/dsp/vectors.h"

namespace mlcm {
namespace {

// The series is summed from this many angles within an eighth of a turn.
constexpr int kAngles = 16;

/// These suit QPSK, 8PSK, and APSK with rings of 4, 12 and 16 points.
std::vector<int> harmonics_of(std::size_t points) {
  if (points <= 8) return {static_cast<int>(points)};
  return points == 16 ? std::vector{4, 12} : std::vector{4, 12, 16};
}

float least_noise_var(const std::vector<Symbol>& points) {
  float nearest = 4;
  for (std::size_t a = 0; a < points.size(); ++a) {
    for (std::size_t b = 0; b < a; ++b)
      nearest = std::min(nearest, std::norm(points[a] - points[b]));
  }
  return nearest / 20;
}

double log_likelihood(const std::vector<Symbol>& points, Symbol received, float noise_var) {
  float least = std::norm(received - points[0]), sum = 0;
  for (const Symbol& point : points) least = std::min(least, std::norm(received - point));
  for (const Symbol& point : points)
    sum += std::exp((least - std::norm(received - point)) / noise_var);
  return std::log(sum) - least / noise_var;
}

}  // namespace

PhaseLikelihood::PhaseLikelihood(const std::vector<Symbol>& points, float given_noise_var)
    : noise_var(std::max(given_noise_var, least_noise_var(points))),
      harmonics(harmonics_of(points.size())),
      steps_per_radius(kRadii / (1.4f + 2.5f * std::sqrt(noise_var))),
      coefficients(harmonics.size() * kRadii) {
  for (std::size_t step = 1; step < kRadii; ++step) {
    for (int i = 0; i < kAngles; ++i) {
      const float angle = kTurn / 8 * (i + 0.5) / kAngles;
      const double value =
          log_likelihood(points, std::polar(step / steps_per_radius, angle), noise_var);
      for (std::size_t h = 0; h < harmonics.size(); ++h)
        coefficients[h * kRadii + step] += 2 * value * std::cos(harmonics[h] * angle) / kAngles;
    }
  }
}

}  // namespace mlcm
