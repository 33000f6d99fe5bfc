#include "phy/single_carrier/equaliser.h"

#include <Eigen/QR>

#include "phy/dsp/vectors.h"
#include "require.h"

namespace mlcm {
namespace {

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

// Polynomials of degree 4 follow the gain through a word at the highest Doppler rate.
constexpr std::size_t kSmooth = 5;

// With a limit on the taps, the matrices of a fit need no allocation.
constexpr int kMostTaps = 49;
template <class Number, int kMostColumns = 1>
using Small = Eigen::Matrix<Number, Eigen::Dynamic, kMostColumns == 1 ? 1 : Eigen::Dynamic, 0,
                            kMostTaps, kMostColumns>;

bool has_echo(const Eigen::VectorXcd& taps) { return (taps.array() != 0).count() > 1; }

}  // namespace

Equaliser::Equaliser(Geometry geometry)
    : input(geometry.back + geometry.frame + geometry.ahead),
      geometry_(std::move(geometry)),
      size_(geometry_.back + 1 + geometry_.ahead),
      main_(geometry_.back),
      freedom_(geometry_.word_slots.size() * (geometry_.word - double{kSmooth})),
      errors_(geometry_.word_slots.size() * geometry_.word, size_),
      smooth_(kSmooth, size_),
      fresh_(size_, size_),
      factors_(size_, size_) {
  require(size_ <= kMostTaps && size_ < freedom_, "the unique words cannot train ", size_, " taps");
  const Eigen::ArrayXf times = Eigen::ArrayXf::LinSpaced(geometry_.word, -1, 1);
  Eigen::MatrixXf powers(geometry_.word, kSmooth);
  for (std::size_t degree = 0; degree < kSmooth; ++degree) powers.col(degree) = times.pow(degree);
  polynomials_ = powers.householderQr().householderQ() * powers.Identity(geometry_.word, kSmooth);
  restart();
}

void Equaliser::restart() {
  remembered_.setZero(size_, size_);
  frames_ = 0;
  frames_rested_ = 0;
  taps_ = Eigen::VectorXcd::Unit(size_, main_);
}

bool Equaliser::train(const Symbol* known) {
  if (may_rest(known)) return false;
  const bool was_used = has_echo(taps_);
  correlate(known);
  const double own_error = fit(fresh_, freedom_, own_taps_);
  if (!(own_error > kTiny) || !std::isfinite(own_error)) return false;

  // Old frames are forgotten quickly where their taps no longer fit. Each frame counts in units of
  // its own noise, so one that an impulse hit counts little.
  const double old_error = taps_.dot(fresh_.lazyProduct(taps_)).real() / freedom_;
  const double fitness = kChance * own_error / (old_error + kTiny);
  const double kept = (1 - 1 / kFramesAveraged) * std::min(std::pow(fitness, 4), 1.0);
  remembered_ = kept * remembered_ + fresh_ * (1 / own_error);
  frames_ = kept * frames_ + 1;
  fit(remembered_, frames_ * freedom_, taps_);
  usual_error_ += (own_error - usual_error_) / std::min(frames_, kFramesToSettle);
  return was_used ? frames_ < kFramesToSettle : has_echo(taps_);
}

// Training costs half as much as all the rest of the demodulator, so without an echo it is rare.
bool Equaliser::may_rest(const Symbol* known) {
  if (has_echo(taps_) || frames_ < kFramesToSettle || ++frames_rested_ % kRestingPeriod == 0)
    return false;
  find_errors(main_, 1, known);
  return errors_.col(main_).squaredNorm() < kWakingRise * freedom_ * usual_error_;
}

// With the known symbols divided out, what the right taps give is smooth. So the error is what the
// polynomials leave, which is linear in the taps. A tap's column of `errors_` is its part in that.
void Equaliser::find_errors(std::size_t first_tap, std::size_t taps, const Symbol* known) {
  const std::size_t word = geometry_.word;
  for (std::size_t index = 0; index < geometry_.word_slots.size(); ++index) {
    const std::size_t first = geometry_.word_slots[index];
    auto errors = errors_.block(index * word, first_tap, word, taps);
    for (std::size_t tap = 0; tap < taps; ++tap)
      multiply_conjugate(&input[first + first_tap + tap], known + first, word, &errors(0, tap));
    smooth_.leftCols(taps).noalias() = polynomials_.transpose() * errors;
    errors.noalias() -= polynomials_ * smooth_.leftCols(taps);
  }
}

// Finds the covariance between the taps' parts in one frame's error.
void Equaliser::correlate(const Symbol* known) {
  find_errors(0, size_, known);
  for (Eigen::Index i = 0; i < size_; ++i) {
    for (Eigen::Index j = 0; j <= i; ++j) {
      fresh_(i, j) = correlation(&errors_(0, j), &errors_(0, i), errors_.rows());
      fresh_(j, i) = std::conj(fresh_(i, j));
    }
  }
  for (const std::size_t first : geometry_.word_slots) {
    const double power = energy(&input[main_ + first], geometry_.word) * std::norm(known[first]);
    fresh_.diagonal().array() += kRounding * power;
  }
}

// Orthogonal least squares: a Cholesky factorisation whose next pivot is always the tap that
// removes the most error. Returns the error that remains for each degree of freedom.
double Equaliser::fit(const Eigen::MatrixXcd& covariance, double freedom, Eigen::VectorXcd& taps) {
  // These hold each tap's energy and its product with the error, apart from the taps chosen.
  Small<double> energies = covariance.diagonal().real();
  Small<std::complex<double>> products = covariance.col(main_);
  Small<Eigen::Index> places(size_);
  Eigen::Index count = 0;
  for (;; ++count) {
    Eigen::Index best = main_;
    double removed =
        (count ? kTapThreshold : kFirstTapThreshold) * energies[main_] / (freedom - count);
    for (Eigen::Index i = 0; i < size_; ++i) {
      const bool is_free = i != main_ && energies[i] > kRounding * covariance(i, i).real();
      if (is_free && std::norm(products[i]) > removed * energies[i])
        best = i, removed = std::norm(products[i]) / energies[i];
    }
    if (best == main_) break;
    auto column = factors_.col(count);
    column = covariance.col(best);
    for (Eigen::Index k = 0; k < count; ++k)
      column -= factors_.col(k) * std::conj(factors_(best, k));
    column *= 1 / std::sqrt(energies[best]);
    energies -= column.cwiseAbs2();
    products -= column * std::conj(column[main_]);
    energies[places[count] = best] = 0;
  }

  const auto chosen = places.head(count);
  const Small<std::complex<double>, kMostTaps> upper =
      factors_(chosen, Eigen::seqN(0, count)).adjoint();
  Small<std::complex<double>> solution = -factors_.row(main_).head(count).adjoint();
  upper.triangularView<Eigen::Upper>().solveInPlace(solution);
  taps = Eigen::VectorXcd::Unit(size_, main_);
  taps(chosen) = solution;
  return energies[main_] / (freedom - count);
}

void Equaliser::run(Symbol* symbols) const {
  std::copy_n(&input[main_], geometry_.frame, symbols);
  for (Eigen::Index i = 0; i < size_; ++i) {
    if (i != main_ && taps_[i] != 0.0)
      add_scaled(Symbol(taps_[i]), &input[i], geometry_.frame, symbols);
  }
}

Symbol Equaliser::response(double frequency) const {
  std::complex<double> sum = 0;
  for (Eigen::Index i = 0; i < size_; ++i) {
    if (taps_[i] != 0.0) sum += taps_[i] * std::polar(1.0, kTurn * frequency * (i - main_));
  }
  return Symbol(sum);
}

}  // namespace mlcm
