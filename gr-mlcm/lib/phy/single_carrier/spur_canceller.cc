#include "phy/single_carrier/spur_canceller.h"

#include <limits>

#include "phy/single_carrier/unique_words.h"

namespace mlcm {
namespace {

using Format = SingleCarrierFormat;
using Complex = std::complex<double>;
constexpr double kTiny = std::numeric_limits<float>::min();

// Noise alone lets the spurs explain this multiple of its own power in one frame of a thousand.
constexpr double kSignificant = 18;

// Any smaller error is corrected so slowly that its noise costs under 0.02 dB.
constexpr float kSlowGain = 1.0f / 16;

// Without CFO the two spurs are one, and this share of their energy keeps the fit regular.
constexpr double kRidge = 0.01;

/// Holds the normal equations of a least-squares fit of both spurs to the second differences of
/// known symbols.
struct Fit {
  struct Solution {
    Complex dc, leakage;
    double explained;
  };

  Complex with_dc = 0, with_leakage = 0, overlap = 0;
  double dc_energy = kTiny, leakage_energy = kTiny, roughness = 0, differences = 0;

  void add(Complex found, Complex of_dc, Complex of_leakage) {
    with_dc += found * std::conj(of_dc);
    with_leakage += found * std::conj(of_leakage);
    overlap += of_leakage * std::conj(of_dc);
    dc_energy += std::norm(of_dc);
    leakage_energy += std::norm(of_leakage);
    roughness += std::norm(found);
    ++differences;
  }

  /// Adds another fit's equations, in units of the noise that it leaves unexplained.
  void merge(const Fit& other) {
    const double weight = other.differences / (other.roughness - other.solve().explained + kTiny);
    with_dc += weight * other.with_dc;
    with_leakage += weight * other.with_leakage;
    overlap += weight * other.overlap;
    dc_energy += weight * other.dc_energy;
    leakage_energy += weight * other.leakage_energy;
  }

  Solution solve() const {
    const double a = (1 + kRidge) * dc_energy, b = (1 + kRidge) * leakage_energy;
    const double determinant = a * b - std::norm(overlap);
    const Complex dc = (b * with_dc - overlap * with_leakage) / determinant;
    const Complex leakage = (a * with_leakage - std::conj(overlap) * with_dc) / determinant;
    return {dc, leakage, std::real(dc * std::conj(with_dc) + leakage * std::conj(with_leakage))};
  }
};

}  // namespace

bool cancel_spurs(MatchedFilter& filter, const Equaliser& equaliser, double position, double step,
                  const Symbol* symbols, const Symbol* known) {
  const Symbol at_dc = equaliser.response(-filter.frequency() * step);
  const Symbol at_carrier = equaliser.response(0);
  const auto add = [&](Fit& fit, std::size_t first, std::size_t stride, std::size_t count) {
    std::array<Symbol, Format::kColumns> found, sent, of_dc, of_leakage;
    filter.read_dc(position + first * step, stride * step, count, of_dc.data());
    for (std::size_t k = 0; k < count; ++k) of_dc[k] *= at_dc;
    of_leakage.fill(filter.gain() * at_carrier);
    for (std::size_t k = 0; k < count; ++k)
      found[k] = symbols[first + k * stride], sent[k] = known[first + k * stride];
    for (std::size_t k = 0; k + 2 < count; ++k) {
      fit.add(second_difference(&found[k], &sent[k]), second_difference(&of_dc[k], &sent[k]),
              second_difference(&of_leakage[k], &sent[k]));
    }
  };
  // The words hold in fast fading. The pilots tell the spurs apart where a small CFO has turned
  // them alike at both words.
  Fit words, pilots, both;
  for (const std::size_t first : kWordSlots) add(words, first, 1, Format::kWord);
  add(pilots, 0, Format::kColumn, Format::kColumns);
  both.merge(words);
  both.merge(pilots);

  const Fit::Solution error = both.solve();
  const bool significant = error.explained > kSignificant;
  filter.dc += (significant ? 1 : kSlowGain) * Symbol(error.dc);
  filter.leakage += (significant ? 1 : kSlowGain) * Symbol(error.leakage);
  return significant;
}

}  // namespace mlcm
