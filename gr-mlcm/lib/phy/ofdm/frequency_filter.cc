#include "phy/ofdm/frequency_filter.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "phy/dsp/vectors.h"

namespace mlcm {
namespace {

// The profile is the mean over a few symbols, spread over those given.
constexpr std::size_t kProfileRows = 5, kLeastProfileStep = 4;

// A delay counts if its power exceeds the noise's mean by three standard deviations. Noise alone
// passes that at one delay in fifty, and then with little weight.
constexpr float kProfileSigmas = 3;

// Makes the two rows by which the parts of a complex number multiply `value`, in one column.
void set_complex(Matrix& matrix, std::size_t row, std::size_t column, const Symbol& value) {
  float *first = matrix.row(2 * row) + 2 * column, *second = first + matrix.stride();
  first[0] = second[1] = value.real();
  first[1] = value.imag();
  second[0] = -value.imag();
}

}  // namespace

FrequencyFilter::FrequencyFilter(const PilotGrid& grid)
    : subcarriers_(grid.subcarriers),
      delays_(2 * grid.fft_size),
      to_delays_(delays_, Fft::Direction::kInverse),
      to_correlation_(delays_, Fft::Direction::kForward) {
  const double width = subcarriers_.back() - subcarriers_.front() + 1;
  for (const int subcarrier : subcarriers_)  // a Hann window
    taper_.push_back(0.5 -
                     0.5 * std::cos(kTurn * (subcarrier - subcarriers_[0] + 2) / (width + 3)));
}

const FrequencyFilter::Result& FrequencyFilter::run(const TimeFilter::Result& given, double delay,
                                                    float tolerance) {
  measure_profile(given, delay, tolerance);
  find_basis(tolerance);
  solve(given);
  projected_.multiply(given.gains, projection_);
  coefficients_.multiply(projected_, inverse_);
  result_.gains.multiply(coefficients_, basis_);
  return result_;
}

// Leaves the profile, scaled to the channel's power, as the input of `to_correlation_`.
void FrequencyFilter::measure_profile(const TimeFilter::Result& given, double delay,
                                      float tolerance) {
  // Pilots that are n subcarriers apart cannot tell delays 1 / n of the FFT apart.
  const auto [low, high] = std::minmax_element(given.places.begin(), given.places.end());
  const std::ptrdiff_t extent = subcarriers_[*high] - subcarriers_[*low];
  const std::ptrdiff_t count = extent ? delays_ * (given.places.size() - 1) / extent : 1;
  const std::ptrdiff_t first = first_delay_ = std::lround(2 * delay) - count / 2;
  const std::ptrdiff_t first_bin = (first % delays_ + delays_) % delays_;
  const auto bin = [&](std::ptrdiff_t i) {
    return first_bin + i - (first_bin + i >= delays_) * delays_;
  };

  float noise = 0, looks = 0;
  for (std::size_t i = 0; i < given.places.size(); ++i)
    noise += taper_[given.places[i]] * taper_[given.places[i]] * given.errors[i];
  profile_.assign(count, 0);
  std::fill_n(to_delays_.input(), delays_, 0);
  const std::size_t step = std::max(given.gains.rows() / kProfileRows, kLeastProfileStep);
  for (std::size_t row = std::min(step, given.gains.rows()) / 2; row < given.gains.rows();
       row += step, ++looks) {
    for (std::size_t i = 0; i < given.places.size(); ++i) {
      const std::size_t place = given.places[i];
      to_delays_.input()[to_delays_.bin(subcarriers_[place])] =
          taper_[place] * given.gains.complex_row(row)[i];
    }
    const Symbol* response = to_delays_.run();
    for (std::ptrdiff_t i = 0; i < count; ++i) profile_[i] += std::norm(response[bin(i)]);
  }

  const float peak = *std::max_element(profile_.begin(), profile_.end());
  const float floor = std::min(noise * looks, peak / 4);
  const float spread = kProfileSigmas / std::sqrt(std::min(looks, given.looks));
  // A gap among the places, as at DC, leaks into all delays, and would make the basis full.
  const float negligible = peak * tolerance / given.power / 2;
  const float threshold = std::min(std::max(floor * (1 + spread), negligible), peak / 2);
  double total = 0, moment = 0;
  for (std::ptrdiff_t i = 0; i < count; ++i) {
    profile_[i] = profile_[i] > threshold ? profile_[i] - floor : 0;
    total += profile_[i];
    moment += profile_[i] * static_cast<double>(first + i);
  }
  const bool measured = total > 0 && std::isfinite(total);
  result_.delay = measured ? moment / total / 2 : delay;
  std::fill_n(to_correlation_.input(), delays_, 0);
  const double scale = given.power / total;
  for (std::ptrdiff_t i = 0; measured && i < count; ++i)
    to_correlation_.input()[bin(i)] = profile_[i] * scale;
}

// This is a pivoted Cholesky factorisation of the subcarriers' covariance, stopped early.
void FrequencyFilter::find_basis(float tolerance) {
  const Symbol* correlation = to_correlation_.run();
  const std::size_t width = subcarriers_.size();
  unexplained_.assign(width, correlation[0].real());
  basis_.reset(0, 2 * width);
  for (std::size_t rank = 0; rank < width; ++rank) {
    const float most = std::reduce(unexplained_.begin(), unexplained_.end(), 0.f,
                                   [](float a, float b) { return std::max(a, b); });
    if (!(most > tolerance)) return;
    const std::size_t pivot =
        std::find(unexplained_.begin(), unexplained_.end(), most) - unexplained_.begin();
    shares_.reset(1, 2 * rank);
    for (std::size_t old = 0; old < rank; ++old)
      shares_.complex_row(0)[old] = std::conj(basis_.complex_row(2 * old)[pivot]);
    explained_.multiply(shares_, basis_);
    basis_.add_rows(2);
    Symbol *fresh = basis_.complex_row(2 * rank), *turned = basis_.complex_row(2 * rank + 1);
    for (std::size_t i = 0; i < width; ++i)
      fresh[i] = correlation[to_correlation_.bin(subcarriers_[i] - subcarriers_[pivot])];
    const float scale = 1 / std::sqrt(most);
    const Symbol* explained = explained_.complex_row(0);
    for (std::size_t i = 0; i < width; ++i) {
      const Symbol value = fresh[i] = (fresh[i] - explained[i]) * scale;
      turned[i] = {-value.imag(), value.real()};
      unexplained_[i] -= std::norm(value);
    }
  }
}

// With the basis B, its rows P at the given places and their errors D, the filter is
// B (I + P* D^-1 P)^-1 P* D^-1. The matrices are those that multiply a row from the right.
void FrequencyFilter::solve(const TimeFilter::Result& given) {
  const std::size_t rank = basis_.rows() / 2, count = given.places.size();
  at_places_.reset(rank, 2 * count);
  projection_.reset(2 * count, 2 * rank);
  for (std::size_t a = 0; a < rank; ++a) {
    const Symbol* vector = basis_.complex_row(2 * a);
    for (std::size_t i = 0; i < count; ++i) {
      const Symbol& value = at_places_.complex_row(a)[i] = vector[given.places[i]];
      set_complex(projection_, i, a, std::conj(value) * (1 / given.errors[i]));
    }
  }
  projected_.multiply(at_places_, projection_);
  gram_.reset(rank);
  for (std::size_t a = 0; a < rank; ++a) {
    for (std::size_t b = 0; b < rank; ++b) {
      gram_.real(a)[b] = projected_.complex_row(a)[b].real() + (a == b);
      gram_.imag(a)[b] = projected_.complex_row(a)[b].imag();
    }
  }
  gram_.invert();
  inverse_.reset(2 * rank, 2 * rank);
  result_.freedom = 0;
  for (std::size_t a = 0; a < rank; ++a) {
    for (std::size_t b = 0; b < rank; ++b)
      set_complex(inverse_, a, b, Symbol(gram_.real(a)[b], gram_.imag(a)[b]));
    result_.freedom += (1 - gram_.real(a)[a]) / count;
  }
}

}  // namespace mlcm
