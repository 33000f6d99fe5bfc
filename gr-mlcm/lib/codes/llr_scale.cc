#include "codes/llr_scale.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>

namespace mlcm {
namespace {

constexpr int kMantissaBits = 23, kExponentBias = 127;

// A clean signal is given this magnitude, in nats. More would only make a rare error harder to
// mend.
constexpr double kCleanLlr = 12;

// The search for the factor lets a typical magnitude lie between these, in nats.
constexpr double kLeastTypicalLlr = 0.125, kMostTypicalLlr = 64;

std::uint32_t magnitude_bits(float value) {
  std::uint32_t bits;
  std::memcpy(&bits, &value, sizeof bits);
  return bits & 0x7FFFFFFF;
}

/// Returns the geometric mean of the magnitudes, rounded down to a power of two, as its exponent.
/// Zeros and values that are not finite do not count, and a few huge ones count for little.
int typical_exponent(const float* values, std::size_t count) {
  std::uint64_t sum = 0, counted = 0;
  constexpr std::size_t kChunk = 1 << 20;  // whose sums fit in 32 bits, and so fill vectors well
  for (std::size_t first = 0; first < count; first += kChunk) {
    std::uint32_t part = 0, in_part = 0;
    for (std::size_t i = first; i < std::min(count, first + kChunk); ++i) {
      const std::int32_t exponent = magnitude_bits(values[i]) >> kMantissaBits;
      const std::int32_t counts = (exponent > 0) & (exponent < 255);
      part += exponent & -counts;
      in_part += counts;
    }
    sum += part, counted += in_part;
  }
  return counted ? std::clamp(static_cast<int>(sum / counted) - kExponentBias, -100, 100) : 0;
}

/// Counts magnitudes in eighths of an octave, in units of a typical one. The first bin also has all
/// that is smaller or NaN, and the last all that is larger.
class Magnitudes {
 public:
  Magnitudes(const float* values, std::size_t count, int exponent) {
    const int first = (exponent + kExponentBias - kOctavesBelow) * kBinsAnOctave;
    std::array<std::uint32_t, kBins> counts{};
    for (std::size_t i = 0; i < count; ++i) {
      const int bin = static_cast<int>(magnitude_bits(values[i]) >> (kMantissaBits - 3)) - first;
      ++counts[std::isnan(values[i]) ? 0 : std::clamp(bin, 0, kBins - 1)];
    }
    double octave = 1.0 / (1 << kOctavesBelow);
    for (int bin = 0; bin < kBins; ++bin) {
      if (bin > 0 && bin % kBinsAnOctave == 0) octave *= 2;
      if (counts[bin] == 0) continue;
      const double centre = octave * (1 + (bin % kBinsAnOctave + 0.5) / kBinsAnOctave);
      bins_[used_++] = {centre * centre, static_cast<double>(counts[bin]) / count};
    }
  }

  /// Returns the mean of a function of the squared magnitude.
  template <class Function>
  double mean(const Function& function) const {
    double sum = 0;
    for (int bin = 0; bin < used_; ++bin) sum += bins_[bin].share * function(bins_[bin].square);
    return sum;
  }

 private:
  static constexpr int kBinsAnOctave = 8, kOctavesBelow = 8, kBins = 16 * kBinsAnOctave;

  struct Bin {
    double square, share;
  };
  std::array<Bin, kBins> bins_;
  int used_ = 0;
};

/// Returns the entropy of a bit, within 0.005, from the square of its LLR. A polynomial rounds
/// alike in every library, which a logarithm does not.
double entropy(double square) {
  return 1 / (1 + square * (0.18 + square * (0.009 + square * 0.0004)));
}

/// Returns the entropy of a code bit at which a good code of this size loses one word in a hundred.
/// The gap to capacity is fitted to turbo and LDPC codes of 500 to 64,800 bits.
double entropy_at_threshold(const Code& code) {
  const double rate = std::min(static_cast<double>(code.info_bits()) / code.code_bits(), 0.99);
  const double gap = std::sqrt(rate * (1 - rate)) * (0.1 + 4 / std::sqrt(code.code_bits()));
  return std::max(1 - rate - gap, 0.3 * (1 - rate));
}

double scale_at_threshold(const Magnitudes& magnitudes, const Code& code) {
  const double target = entropy_at_threshold(code);
  double low = kLeastTypicalLlr, high = kMostTypicalLlr;
  while (high > 1.03 * low) {
    const double middle = std::sqrt(low * high), gain = middle * middle;
    const double found = magnitudes.mean([&](double square) { return entropy(gain * square); });
    (found > target ? low : high) = middle;
  }
  return high;
}

/// Returns 2 A / sigma^2 for BPSK of amplitude A in real noise, or 0 if the moments rule that out.
double scale_of_bpsk(const Magnitudes& magnitudes) {
  const double second = magnitudes.mean([](double square) { return square; });
  const double fourth = magnitudes.mean([](double square) { return square * square; });
  if (3 * second * second <= fourth) return 0;
  const double signal = std::sqrt((3 * second * second - fourth) / 2), noise = second - signal;
  return (2 * signal < kCleanLlr * noise ? 2 * signal / noise : kCleanLlr) / std::sqrt(signal);
}

}  // namespace

LlrScales llr_scales(const float* values, const Code& code) {
  const int exponent = typical_exponent(values, code.code_bits());
  const Magnitudes magnitudes(values, code.code_bits(), exponent);
  const double at_threshold = scale_at_threshold(magnitudes, code);
  const double first = std::max(at_threshold, scale_of_bpsk(magnitudes));
  // Hard decisions look like a clean signal, however many of them are wrong.
  const double second = first > 1.5 * at_threshold ? at_threshold : 2 * first;
  return {std::ldexp(float(first), -exponent), std::ldexp(float(second), -exponent)};
}

float viterbi_scale(const float* values, std::size_t count) {
  return std::ldexp(2.0f, -typical_exponent(values, count));
}

}  // namespace mlcm
