#include "phy/single_carrier/spur_canceller.h"

#include <Eigen/LU>

namespace mlcm {
namespace {

// Noise alone lets the spurs explain this multiple of its own power in one frame of a thousand.
constexpr double kSignificant = 18;

// Any smaller error is corrected so slowly that its noise costs under 0.02 dB.
constexpr double kSlowGain = 1.0 / 16;

// Without CFO the two spurs are one, and this share of their energy keeps the fit regular.
constexpr double kRidge = 0.01;

/// Holds the normal equations of a least-squares fit of both spurs, DC first, to the second
/// differences of known symbols.
struct Fit {
  Eigen::Matrix2cd overlaps = kTiny * Eigen::Matrix2cd::Identity();
  Eigen::Vector2cd products = Eigen::Vector2cd::Zero();
  double roughness = 0, count = 0;

  void add(std::complex<double> found, const Eigen::Vector2cd& of_spurs) {
    overlaps += of_spurs.conjugate() * of_spurs.transpose();
    products += of_spurs.conjugate() * found;
    roughness += std::norm(found);
    ++count;
  }

  /// Adds another fit's equations, in units of the noise that it leaves unexplained.
  void merge(const Fit& other) {
    const double weight = other.count / (other.roughness - other.explained() + kTiny);
    overlaps += weight * other.overlaps;
    products += weight * other.products;
  }

  Eigen::Vector2cd solve() const {
    Eigen::Matrix2cd regular = overlaps;
    regular.diagonal() *= 1 + kRidge;
    return regular.inverse() * products;
  }

  double explained() const { return products.dot(solve()).real(); }
};

}  // namespace

bool cancel_spurs(const SingleCarrierFormat& format, MatchedFilter& filter,
                  const Equaliser& equaliser, double position, double step, const Symbol* symbols,
                  const Symbol* known) {
  const Symbol at_dc = equaliser.response(-filter.frequency() * step);
  const Symbol at_carrier = filter.gain() * equaliser.response(0);
  const auto add = [&](Fit& fit, std::size_t first, std::size_t stride, std::size_t count) {
    const Symbol* dc = filter.read_dc(position + first * step, stride * step, count);
    for (std::size_t k = 0, slot = first; k + 2 < count; ++k, slot += stride) {
      const Symbol sent[] = {known[slot], known[slot + stride], known[slot + 2 * stride]};
      const Symbol leakage[] = {at_carrier, at_carrier, at_carrier};
      fit.add(second_difference(symbols + slot, known + slot, stride),
              {std::complex<double>(at_dc) * second_difference(dc + k, sent),
               second_difference(leakage, sent)});
    }
  };
  // The words hold in fast fading. The pilots tell the spurs apart where a small CFO has turned
  // them alike at both words.
  Fit words, pilots, both;
  for (const std::size_t first : format.word_slots) add(words, first, 1, format.word);
  add(pilots, 0, format.column, format.slots / format.column);
  both.merge(words);
  both.merge(pilots);

  const bool significant = both.explained() > kSignificant;
  const Eigen::Vector2cd error = (significant ? 1 : kSlowGain) * both.solve();
  filter.dc += Symbol(error[0]);
  filter.leakage += Symbol(error[1]);
  return significant;
}

}  // namespace mlcm
