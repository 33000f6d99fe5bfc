#include "phy/ofdm/blind_phase.h"

#include <algorithm>
#include <array>

#include "phy/dsp/vectors.h"

namespace mlcm {
namespace {

// The rings reach to 1.6 times the RMS of the cells, and the last has all beyond.
constexpr int kRings = 20;
constexpr float kRingsPerUnit = 12;

// Gaussian cells pass each of these detection thresholds less than once in 1000.
constexpr double kRingThreshold = 18, kEighthThreshold = 8;

constexpr std::size_t kRun = 64;

}  // namespace

// This is the fourth-power estimator of Viterbi and Viterbi, ring by ring. The fourth powers of a
// ring add up along the real axis, but to either side of it, so that in a cross constellation the
// rings all but cancel. Squaring each ring's sum makes them agree, and halves the range.
void sight_phase(const Symbol* cells, const float* weights, std::size_t count, float power,
                 RandomWalk::Point& point) {
  struct Ring {
    Symbol fourth = 0;
    float energy = kTiny;
  };
  std::array<Ring, kRings> rings;
  Symbol eighth = 0;
  const float scale = kRingsPerUnit / std::sqrt(power + kTiny);
  for (std::size_t first = 0; first < count; first += kRun) {
    // The arithmetic has a loop of its own, so that the compiler may use vectors.
    const std::size_t length = std::min(kRun, count - first);
    std::array<Symbol, kRun> fourths, eighths;
    std::array<int, kRun> places;
    for (std::size_t i = 0; i < length; ++i) {
      const Symbol cell = cells[first + i];
      const float norm = std::norm(cell) + kTiny, ring = std::sqrt(norm) * scale;
      const Symbol second = cell * cell * (1 / norm), fourth = second * second;
      fourths[i] = weights[first + i] * fourth;
      eighths[i] = fourths[i] * fourth;
      places[i] = static_cast<int>(ring < kRings - 1 ? ring : kRings - 1);
    }
    for (std::size_t i = 0; i < length; ++i) {
      rings[places[i]].fourth += fourths[i];
      rings[places[i]].energy += weights[first + i] * weights[first + i];
      eighth += eighths[i];
    }
  }

  std::complex<double> squares = 0;
  double energy = 0;
  for (const Ring& ring : rings) {
    squares += std::complex<double>(ring.fourth * ring.fourth / ring.energy);
    energy += ring.energy;
  }
  // Each is the SNR of a sum, whose angle has a variance of 1 / (2 SNR).
  const double of_rings = std::abs(squares), of_eighth = std::norm(eighth) / energy;
  point.ambiguity = kTurn / 8;
  if (of_rings > kRingThreshold) {
    point.seen = std::arg(squares) / 8;
    point.seen_variance = (1 + kRings / of_rings) / (2 * 16 * of_rings);
  } else if (of_eighth > kEighthThreshold + energy / 16) {
    // 8PSK has no fourth harmonic. The share of the energy keeps out QAM, whose eighth is weak and
    // may have either sign.
    point.seen = std::arg(eighth) / 8;
    point.seen_variance = 1 / (2 * 64 * of_eighth);
  }
}

}  // namespace mlcm
