#include "mlcm/modem/carrier_lock.h"

#include <array>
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

// A fully modulated carrier with its sidebands peaks at 7 times its power.
constexpr float kImpulsePower = 12;
constexpr std::ptrdiff_t kSegment = 256, kImpulseSkirt = 8;

}  // namespace

CarrierLock::CarrierLock(double search_range, double bandwidth)
    : search_range_(search_range),
      bandwidth_(bandwidth),
      forward_(kWindow, Fft::Direction::kForward),
      inverse_(kWindow, Fft::Direction::kInverse),
      samples_(kWindow) {
  require(search_range >= 0 && search_range <= 0.4 && bandwidth > 0 && bandwidth <= 0.01,
          "the search range is at most 0.4 of the sample rate, and the bandwidth at most 0.01");
}

std::size_t CarrierLock::pull(Symbol* locked, float* programme) {
  if (!history_.reaches(next_ + kWindow - kMargin) || next_ >= history_.end()) return 0;
  const std::size_t count = std::min<std::int64_t>(kBlock, history_.end() - next_);
  history_.copy(next_ - kMargin, kWindow, samples_.data());
  blank_impulses(forward_.input());
  next_ += count;
  history_.forget_before(next_ - kMargin);

  const Symbol* spectrum = forward_.run();
  if (!find_carrier(spectrum)) {
    std::fill_n(locked, count, Symbol{});
    std::fill_n(programme, count, 0);
    return count;
  }
  const Symbol* carrier = isolate_carrier(spectrum) + kMargin;
  const Symbol* samples = samples_.data() + kMargin;
  const Symbol* blanked = forward_.input() + kMargin;
  const Symbol line = spectrum[forward_.bin(std::lround(frequency_ * kWindow))] / float{kWindow};
  const float floor = kLowestRelativePower * std::norm(line);
  for (std::size_t i = 0; i < count; ++i) {
    const float power = std::norm(carrier[i]) + std::numeric_limits<float>::min();
    const Symbol turned = samples[i] * std::conj(carrier[i]);
    locked[i] = turned / std::sqrt(power);
    programme[i] = (blanked[i] == samples[i]) * (turned.real() - power) / std::max(power, floor);
  }
  return count;
}

void CarrierLock::blank_impulses(Symbol* blanked) {
  std::copy(samples_.begin(), samples_.end(), blanked);
  std::array<float, kWindow / kSegment> powers{};
  for (std::ptrdiff_t i = 0; i < kSegment; i += 4) {
    for (std::size_t segment = 0; segment < powers.size(); ++segment)
      powers[segment] += std::norm(samples_[segment * kSegment + i]);
  }
  // The upper quartile: a signal that begins or ends outside the margins fills more than the rest.
  const auto usual = powers.begin() + 3 * powers.size() / 4;
  std::nth_element(powers.begin(), usual, powers.end());
  const float limit = kImpulsePower * *usual / (kSegment / 4);
  for (std::ptrdiff_t i = 0; i < kWindow; ++i) {
    if (std::norm(samples_[i]) <= limit) continue;
    std::fill(blanked + std::max<std::ptrdiff_t>(i - kImpulseSkirt, 0),
              blanked + std::min(i + kImpulseSkirt + 1, kWindow), Symbol{});
  }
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
