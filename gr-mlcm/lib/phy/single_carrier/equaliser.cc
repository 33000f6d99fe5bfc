#include "phy/single_carrier/equaliser.h"

#include <algorithm>
#include <limits>

#include "phy/dsp/phase_ramp.h"
#include "phy/dsp/vector_sum.h"
#include "phy/single_carrier/unique_words.h"

namespace mlcm {
namespace {

constexpr double kTiny = std::numeric_limits<float>::min();
constexpr double kFramesAveraged = 16, kFramesToSettle = 6;

// Without an echo it trains once in each period of frames, and when the error rises by this factor.
constexpr std::size_t kRestingPeriod = 8;
constexpr double kWakingRise = 1.5;

// A tap must remove this multiple of one symbol's error. Noise alone gives a first tap in about
// one frame of 3000; once there is an echo, its weaker taps are likely too.
constexpr double kFirstTapThreshold = 13, kTapThreshold = 4;

// By chance, taps fitted to one frame alone beat the true ones on that frame by up to this factor.
constexpr double kChance = 1.3;

// Rounding leaves this share of the signal's power in the covariances.
constexpr double kRounding = 1e-6;

}  // namespace

Equaliser::Equaliser() {
  for (std::size_t degree = 0; degree < kSmooth; ++degree) {
    auto& made = polynomials_[degree];
    for (std::size_t n = 0; n < kWord; ++n) made[n] = std::pow(2.0 * n / (kWord - 1) - 1, degree);
    // This is Gram-Schmidt.
    for (std::size_t lower = 0; lower <= degree; ++lower) {
      const auto& other = polynomials_[lower];
      const float product = vector_sum(kWord, [&](std::size_t n) { return made[n] * other[n]; });
      for (std::size_t n = 0; n < kWord; ++n)
        made[n] = lower < degree ? made[n] - product * other[n] : made[n] / std::sqrt(product);
    }
  }
  taps_.reserve(kTaps);
  own_taps_.reserve(kTaps);
}

void Equaliser::restart() {
  remembered_ = {};
  frames_ = 0;
  frames_rested_ = 0;
  taps_.clear();
}

bool Equaliser::train(const Input& input, const Symbol* known) {
  if (may_rest(input, known)) return false;
  const bool was_used = !taps_.empty();
  correlate(input, known);
  const double own_error = fit(fresh_, kFreedom, own_taps_);
  if (!(own_error > kTiny) || !std::isfinite(own_error)) return false;

  // Old frames are forgotten quickly where their taps no longer fit. Each frame counts in units of
  // its own noise, so one that an impulse hit counts little.
  const double fitness = kChance * own_error / (error_of(taps_, fresh_) / kFreedom + kTiny);
  const double kept = (1 - 1 / kFramesAveraged) * std::min(std::pow(fitness, 4), 1.0);
  for (std::size_t i = 0; i < kTaps; ++i) {
    for (std::size_t j = 0; j < kTaps; ++j)
      remembered_[i][j] = kept * remembered_[i][j] + fresh_[i][j] * (1 / own_error);
  }
  frames_ = kept * frames_ + 1;
  fit(remembered_, frames_ * kFreedom, taps_);
  usual_error_ += (own_error - usual_error_) / std::min(frames_, kFramesToSettle);
  return was_used ? frames_ < kFramesToSettle : !taps_.empty();
}

// Training costs half as much as all the rest of the demodulator, so without an echo it is rare.
bool Equaliser::may_rest(const Input& input, const Symbol* known) {
  if (!taps_.empty() || frames_ < kFramesToSettle || ++frames_rested_ % kRestingPeriod == 0)
    return false;
  const Errors errors = errors_of(kBack, input, known);
  const float error = vector_sum(2 * kWord, [&](std::size_t n) {
    return errors.real[n] * errors.real[n] + errors.imag[n] * errors.imag[n];
  });
  return error < kWakingRise * kFreedom * usual_error_;
}

// With the known symbols divided out, what the right taps give is smooth. So the error is what the
// polynomials leave, which is linear in the taps. This returns one tap's part in it.
Equaliser::Errors Equaliser::errors_of(std::size_t tap, const Input& input,
                                       const Symbol* known) const {
  Errors errors;
  for (std::size_t word = 0; word < 2; ++word) {
    const std::size_t first = kWordSlots[word];
    float *real = &errors.real[word * kWord], *imag = &errors.imag[word * kWord];
    for (std::size_t n = 0; n < kWord; ++n) {
      const Symbol gain = input[first + n + tap] * std::conj(known[first + n]);
      real[n] = gain.real(), imag[n] = gain.imag();
    }
    for (float* part : {real, imag}) {
      for (const auto& shape : polynomials_) {
        const float amount = vector_sum(kWord, [&](std::size_t n) { return part[n] * shape[n]; });
        for (std::size_t n = 0; n < kWord; ++n) part[n] -= amount * shape[n];
      }
    }
  }
  return errors;
}

// Finds the covariance between the taps' parts in one frame's error.
void Equaliser::correlate(const Input& input, const Symbol* known) {
  constexpr std::size_t kBoth = 2 * kWord;
  std::array<Errors, kTaps> errors;
  for (std::size_t tap = 0; tap < kTaps; ++tap) errors[tap] = errors_of(tap, input, known);
  double power = 0;
  for (const std::size_t first : kWordSlots) {
    for (std::size_t n = first; n < first + kWord; ++n)
      power += std::norm(Complex(input[kBack + n] * known[n]));
  }
  for (std::size_t i = 0; i < kTaps; ++i) {
    for (std::size_t j = 0; j <= i; ++j) {
      const auto &a = errors[i].real, &b = errors[i].imag, &c = errors[j].real, &d = errors[j].imag;
      fresh_[i][j] = {vector_sum(kBoth, [&](std::size_t n) { return a[n] * c[n] + b[n] * d[n]; }),
                      vector_sum(kBoth, [&](std::size_t n) { return a[n] * d[n] - b[n] * c[n]; })};
      fresh_[j][i] = std::conj(fresh_[i][j]);
    }
    fresh_[i][i] += kRounding * power;
  }
}

double Equaliser::error_of(const std::vector<Tap>& taps, const Matrix& covariance) const {
  Complex error = covariance[kBack][kBack];
  for (const Tap& tap : taps) {
    Complex row = 2.0 * covariance[tap.place][kBack];
    for (const Tap& other : taps) row += covariance[tap.place][other.place] * Complex(other.value);
    error += std::conj(Complex(tap.value)) * row;
  }
  return error.real();
}

// Orthogonal least squares: a Cholesky factorisation whose next pivot is always the tap that
// removes the most error. Returns the error that remains for each degree of freedom.
double Equaliser::fit(const Matrix& covariance, double freedom, std::vector<Tap>& taps) {
  // These hold each tap's energy and its product with the error, apart from the taps chosen.
  std::array<double, kTaps> energies;
  std::array<Complex, kTaps> products;
  for (std::size_t i = 0; i < kTaps; ++i)
    energies[i] = covariance[i][i].real(), products[i] = covariance[i][kBack];

  taps.clear();
  for (;;) {
    std::size_t best = kBack;
    double removed = (taps.empty() ? kFirstTapThreshold : kTapThreshold) * energies[kBack] /
                     (freedom - taps.size());
    for (std::size_t i = 0; i < kTaps; ++i) {
      const bool is_free = i != kBack && energies[i] > kRounding * covariance[i][i].real();
      if (is_free && std::norm(products[i]) > removed * energies[i])
        best = i, removed = std::norm(products[i]) / energies[i];
    }
    if (best == kBack) break;
    auto& column = factors_[taps.size()];
    const double scale = 1 / std::sqrt(energies[best]);
    for (std::size_t i = 0; i < kTaps; ++i) {
      column[i] = covariance[i][best];
      for (std::size_t k = 0; k < taps.size(); ++k)
        column[i] -= factors_[k][i] * std::conj(factors_[k][best]);
      column[i] *= scale;
    }
    for (std::size_t i = 0; i < kTaps; ++i) {
      energies[i] -= std::norm(column[i]);
      products[i] -= column[i] * std::conj(column[kBack]);
    }
    energies[best] = 0;
    taps.push_back({best, 0});
  }

  for (std::size_t k = taps.size(); k-- > 0;) {
    Complex sum = std::conj(factors_[k][kBack]);
    for (std::size_t later = k + 1; later < taps.size(); ++later)
      sum += std::conj(factors_[k][taps[later].place]) * Complex(taps[later].value);
    taps[k].value = Symbol(-sum / factors_[k][taps[k].place].real());
  }
  return energies[kBack] / (freedom - taps.size());
}

void Equaliser::run(const Input& input, Symbol* symbols) const {
  std::copy_n(&input[kBack], SingleCarrierFormat::kSlots, symbols);
  for (const Tap tap : taps_) {
    for (std::size_t n = 0; n < SingleCarrierFormat::kSlots; ++n)
      symbols[n] += tap.value * input[tap.place + n];
  }
}

Symbol Equaliser::response(double frequency) const {
  Symbol sum = 1;
  for (const Tap& tap : taps_)
    sum += tap.value * Symbol(std::polar(1.0, kTurn * frequency * (double(tap.place) - kBack)));
  return sum;
}

}  // namespace mlcm
