#include "mlcm/modem/carrier_lock.h"

#include <limits>

#include "require.h"

namespace mlcm {
namespace {

// Half a block on each side lets the narrow filter settle.
constexpr std::ptrdiff_t kWindow = 2 * CarrierLock::kBlock, kMargin = CarrierLock::kBlock / 2;

// Noise alone puts its strongest bin at about 10 times the mean.
constexpr double kProminence = 30;

// In deep fades and at the edges of a signal the programme's gain stops rising here.
constexpr float kLowestRelativePower = 0.1f;

}  // namespace

CarrierLock::CarrierLock(double search_range, double bandwidth)
    : search_range_(search_range),
      bandwidth_(bandwidth),
      forward_(kWindow, Fft::Direction::kForward),
      inverse_(kWindow, Fft::Direction::kInverse) {
  require(search_range >= 0 && search_range <= 0.4 && bandwidth > 0 && bandwidth <= 0.01,
          "the search range is at most 0.4 of the sample rate, and the bandwidth at most 0.01");
}

std::size_t CarrierLock::pull(Symbol* locked, float* programme) {
  if (!history_.reaches(next_ + kWindow - kMargin) || next_ >= history_.end()) return 0;
  const std::size_t count = std::min<std::int64_t>(kBlock, history_.end() - next_);
  history_.copy(next_ - kMargin, kWindow, forward_.input());
  next_ += count;
  history_.forget_before(next_ - kMargin);

  const Symbol* spectrum = forward_.run();
  if (!find_carrier(spectrum)) {
    std::fill_n(locked, count, Symbol{});
    std::fill_n(programme, count, 0);
    return count;
  }
  const Symbol* carrier = isolate_carrier(spectrum) + kMargin;
  const Symbol* samples = forward_.input() + kMargin;
  const Symbol line = spectrum[forward_.bin(std::lround(frequency_ * kWindow))] / float{kWindow};
  const float floor = kLowestRelativePower * std::norm(line);
  for (std::size_t i = 0; i < count; ++i) {
    const float power = std::norm(carrier[i]) + std::numeric_limits<float>::min();
    const Symbol turned = samples[i] * std::conj(carrier[i]);
    locked[i] = turned / std::sqrt(power);
    programme[i] = (turned.real() - power) / std::max(power, floor);
  }
  return count;
}

bool CarrierLock::find_carrier(const Symbol* spectrum) {
  const auto at = [&](std::ptrdiff_t bin) {
    return std::complex<double>(spectrum[forward_.bin(bin)]);
  };
  const std::ptrdiff_t range = std::lround(search_range_ * kWindow);
  std::ptrdiff_t peak = 0;
  double total = 0, highest = 0;
  for (std::ptrdiff_t bin = -range; bin <= range; ++bin) {
    const double power = std::norm(at(bin));
    total += power;
    if (power > highest) peak = bin, highest = power;
  }
  if (highest <= kProminence * total / (2 * range + 1)) return false;

  // Jacobsen's estimate of where between the bins a line lies.
  const auto below = at(peak - 1), above = at(peak + 1);
  const double fraction = std::real((below - above) / (2.0 * at(peak) - below - above));
  frequency_ = (peak + (std::abs(fraction) <= 0.6 ? fraction : 0)) / kWindow;
  return true;
}

const Symbol* CarrierLock::isolate_carrier(const Symbol* spectrum) {
  // A Gaussian is real and even, so it neither delays the carrier nor rings.
  const double centre = frequency_ * kWindow, width = bandwidth_ * kWindow;
  Symbol* band = inverse_.input();
  std::fill_n(band, kWindow, Symbol{});
  for (auto bin = std::lround(centre - 5 * width); bin <= std::lround(centre + 5 * width); ++bin) {
    const float gain = std::exp(-0.5 * std::pow((bin - centre) / width, 2)) / kWindow;
    band[inverse_.bin(bin)] = gain * spectrum[forward_.bin(bin)];
  }
  return inverse_.run();
}

}  // namespace mlcm
