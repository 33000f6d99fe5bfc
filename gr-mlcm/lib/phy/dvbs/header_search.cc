#include "phy/dvbs/header_search.h"

#include <cmath>

#include "phy/dsp/vectors.h"

namespace mlcm::dvbs2 {
namespace {

constexpr std::size_t kPairs = (kHeader - kStartOfFrame) / 2;

// Between two of these frequencies, in cycles a symbol, a header loses at most 0.2 dB.
constexpr double kFrequencyStep = 0.0025;

constexpr float kLikelyScore = 5;

/// Takes a header and a frequency out of the symbols.
Header stripped(const Symbol* symbols, Pls pls, double frequency) {
  thread_local std::vector<Symbol> ramp;
  Header rest;
  multiply_conjugate(symbols, header_of(pls).data(), kHeader, rest.data());
  phase_ramp(0, -kTurn * frequency, kHeader, ramp);
  multiply(rest.data(), ramp.data(), kHeader, rest.data());
  return rest;
}

/// Decodes the first-order Reed-Muller code with the fast Hadamard transform.
void improve(const Header& rest, double frequency, float scale, HeaderMatch& best) {
  Symbol start = 0;
  for (std::size_t i = 0; i < kStartOfFrame; ++i) start += rest[i];
  Symbol sums[kPairs][2];  // without pilots, and with
  for (std::size_t i = 0; i < kPairs; ++i) {
    const Symbol* pair = &rest[kStartOfFrame + 2 * i];
    sums[i][0] = pair[0] + pair[1], sums[i][1] = pair[0] - pair[1];
  }
  for (std::size_t half = 1; half < kPairs; half *= 2) {
    for (std::size_t first = 0; first < kPairs; first += 2 * half) {
      for (std::size_t i = first; i < first + half; ++i) {
        for (const int pilots : {0, 1}) {
          const Symbol a = sums[i][pilots], b = sums[i + half][pilots];
          sums[i][pilots] = a + b, sums[i + half][pilots] = a - b;
        }
      }
    }
  }
  for (unsigned row = 0; row < kPairs; ++row) {
    for (const unsigned pilots : {0, 1}) {
      const Symbol sum = sums[row][pilots];
      const float overlap = start.real() * sum.real() + start.imag() * sum.imag();
      const float score = (std::norm(start) + std::norm(sum) + 2 * std::abs(overlap)) * scale;
      if (!(score > best.score)) continue;
      // The modcod's top bit picks the row that alternates fastest.
      unsigned modcod = 0;
      for (unsigned bit = 0; bit < 5; ++bit) modcod |= (row >> bit & 1) << (4 - bit);
      best = {{4 * modcod + 2 * (overlap < 0) + pilots}, frequency, score};
    }
  }
}

}  // namespace

HeaderMatch read_header(const Symbol* symbols, double centre, double range) {
  static const Header step = stripped(header_of({0}).data(), {0}, kFrequencyStep);
  const long reach = std::lround(range / kFrequencyStep);
  const float scale = 1 / (energy(symbols, kHeader) + kTiny);
  Header rest = stripped(symbols, {0}, centre - reach * kFrequencyStep);
  HeaderMatch best;
  for (long i = -reach; i <= reach; ++i) {
    improve(rest, centre + i * kFrequencyStep, scale, best);
    multiply(rest.data(), step.data(), kHeader, rest.data());
  }
  return best;
}

float header_score(const Symbol* symbols, Pls pls, double frequency) {
  Symbol sum = 0;
  for (const Symbol& value : stripped(symbols, pls, frequency)) sum += value;
  return std::norm(sum) / (energy(symbols, kHeader) + kTiny);
}

// The score of a place is that of the start of the frame, and that of the 32 pairs after it, in
// each of which the second symbol follows from the first whatever the modcod.
std::vector<HeaderPlace> likely_headers(const Symbol* symbols, std::size_t count) {
  const Header& header = header_of({0});
  std::vector<Symbol> products(count + kHeader - 1), even(count), odd(count), pairs(count);
  multiply_conjugate(symbols + 1, symbols, products.size(), products.data());
  for (std::size_t i = 0; i < kStartOfFrame; ++i)
    add_scaled(std::conj(header[i]), symbols + i, count, (i % 2 ? odd : even).data());
  for (std::size_t i = kStartOfFrame; i < kHeader; i += 2)
    add_scaled(header[i] * std::conj(header[i + 1]), &products[i], count, pairs.data());

  std::vector<HeaderPlace> places;
  double sum = 0;
  for (std::size_t i = 0; i < kHeader; ++i) sum += std::norm(symbols[i]);
  for (std::size_t i = 0; i < count; ++i) {
    const double power = sum / kHeader, paired = pairs[i].real();
    const double needed = (kLikelyScore * power - paired * paired / kPairs / power) * kStartOfFrame;
    // Conjugating a header negates its odd symbols against its even ones.
    if (power > 0 && std::norm(even[i] + odd[i]) > needed) places.push_back({i, false});
    if (power > 0 && std::norm(even[i] - odd[i]) > needed) places.push_back({i, true});
    sum += double{std::norm(symbols[i + kHeader])} - std::norm(symbols[i]);
  }
  return places;
}

}  // namespace mlcm::dvbs2
