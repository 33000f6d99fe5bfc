#include "mlcm/noise_estimator.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <random>

namespace mlcm {
namespace {

constexpr int kCells = 128;  // along each axis
constexpr float kLongestDistance = 3;

// The table runs from an Es/N0 of 50 dB down to -12 dB, in steps of 2 dB.
constexpr float kLeastDeviation = 0.003f, kMostDeviation = 4.5f, kDeviationStep = 1.25f;
constexpr std::size_t kTrials = 32768;

bool is_finite(Symbol symbol) { return std::isfinite(symbol.real() + symbol.imag()); }

float squared(Symbol symbol) {
  return symbol.real() * symbol.real() + symbol.imag() * symbol.imag();
}

/// Returns complex noise of variance 1. Each part is a sum of twelve uniform numbers, which is
/// Gaussian enough, and unlike a logarithm is the same in every library.
std::vector<Symbol> unit_noise() {
  std::mt19937 random;
  const auto part = [&] {
    double sum = -6;
    for (int i = 0; i < 12; ++i) sum += random() * 0x1p-32;
    return static_cast<float>(sum * std::sqrt(0.5));
  };
  std::vector<Symbol> noise(kTrials);
  for (Symbol& sample : noise) sample = {part(), part()};
  return noise;
}

/// Returns kTrials points, each as often as its probability says.
std::vector<Symbol> typical_symbols(const std::vector<Symbol>& points,
                                    const std::vector<double>& probabilities) {
  std::vector<double> bounds = probabilities;
  bounds.resize(points.size(), 1);
  std::partial_sum(bounds.begin(), bounds.end(), bounds.begin());
  std::vector<Symbol> symbols;
  for (std::size_t i = 0; i < points.size(); ++i)
    symbols.resize(std::lround(kTrials * bounds[i] / bounds.back()), points[i]);
  return symbols;
}

}  // namespace

NoiseEstimator::NoiseEstimator(const std::vector<Symbol>& points,
                               const std::vector<double>& probabilities) {
  for (const Symbol point : points)
    reach_ = std::max({reach_, std::abs(point.real()), std::abs(point.imag())});
  cells_per_unit_ = (kCells - 1) / (2 * reach_);
  for (int cell = 0; cell < kCells * kCells; ++cell) {
    const Symbol centre(cell / kCells / cells_per_unit_ - reach_,
                        cell % kCells / cells_per_unit_ - reach_);
    const auto nearer = [&](Symbol a, Symbol b) {
      return squared(a - centre) < squared(b - centre);
    };
    nearest_.push_back(*std::min_element(points.begin(), points.end(), nearer));
  }

  static const std::vector<Symbol> noise = unit_noise();
  const std::vector<Symbol> sent = typical_symbols(points, probabilities);
  for (float deviation = kLeastDeviation; deviation < kMostDeviation; deviation *= kDeviationStep) {
    double sum = 0;
    for (std::size_t i = 0; i < kTrials; ++i) sum += distance(sent[i] + deviation * noise[i]);
    const float mean = sum / kTrials;
    if (!mean_distances_.empty() && mean <= mean_distances_.back()) continue;
    deviations_.push_back(deviation);
    mean_distances_.push_back(mean);
  }
}

float NoiseEstimator::distance(Symbol symbol) const {
  const auto cell = [&](float x) {
    return static_cast<int>((std::min(std::max(x, -reach_), reach_) + reach_) * cells_per_unit_ +
                            0.5f);
  };
  const Symbol nearest = nearest_[cell(symbol.real()) * kCells + cell(symbol.imag())];
  return std::min(std::sqrt(squared(symbol - nearest)), kLongestDistance);
}

float NoiseEstimator::weight_at(float mean_distance) const {
  const std::vector<float>& means = mean_distances_;
  const std::size_t above =
      std::upper_bound(means.begin(), means.end(), mean_distance) - means.begin();
  float deviation = above == 0 ? deviations_.front() : deviations_[above - 1];
  if (above > 0 && above < means.size()) {
    const float share = (mean_distance - means[above - 1]) / (means[above] - means[above - 1]);
    deviation += share * (deviations_[above] - deviation);
  }
  return 1 / (deviation * deviation);
}

float NoiseEstimator::weight(const Symbol* symbols, std::size_t count) const {
  double sum = 0;
  std::size_t finite = 0;
  for (std::size_t i = 0; i < count; ++i) {
    if (is_finite(symbols[i])) sum += distance(symbols[i]), ++finite;
  }
  return finite ? weight_at(sum / finite) : 0;
}

void RunningNoiseEstimator::weigh(const Symbol* symbols, std::size_t count, float* weights) {
  constexpr unsigned kSymbolsAnUpdate = 64, kMemory = 1024;
  for (std::size_t i = 0; i < count; ++i) {
    if (is_finite(symbols[i])) {
      distances_ += estimator_.distance(symbols[i]);
      if (++count_ < kSymbolsAnUpdate || count_ % kSymbolsAnUpdate == 0)
        weight_ = estimator_.weight_at(distances_ / count_);
      if (count_ == kMemory) distances_ /= 2, count_ /= 2;
    }
    weights[i] = weight_;
  }
}

}  // namespace mlcm
