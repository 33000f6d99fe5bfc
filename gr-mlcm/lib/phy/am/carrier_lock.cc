#include "phy/am/carrier_lock.h"

#include <array>
#include <numeric>

#include "phy/dsp/vectors.h"
#include "require.h"

namespace mlcm {
namespace {

// Half a block on each side lets the narrow filter settle.
constexpr std::ptrdiff_t kWindow = 2 * CarrierLock::kBlock, kMargin = CarrierLock::kBlock / 2;

// Noise alone puts its strongest bin at about 10 times the mean.
constexpr double kProminence = 30;

// Lines closer than this many bins are not told apart.
constexpr std::ptrdiff_t kLineWidth = 16;

// These are the bins measured on each side of a sideband's edge, and those skipped on its slope.
constexpr std::ptrdiff_t kEdgeBins = 160, kEdgeSlope = 8;

// Sidebands stand out by this factor, and by this one more around their carrier than another line.
constexpr double kContrast = 3, kBetterContrast = 1.3;

// A carrier has 200 times the power in those bins of one sideband, and a tone of its programme 40.
constexpr double kWeakestCarrier = 90;
constexpr std::size_t kBlocksToMissACarrier = 5;

// In deep fades and at the edges of a signal the programme's gain stops rising here.
constexpr float kLowestRelativePower = 0.1f;

// A fully modulated carrier with its sidebands peaks at 7 times its power.
constexpr float kImpulsePower = 12;
constexpr std::ptrdiff_t kSegment = 256, kImpulseSkirt = 8;

}  // namespace

CarrierLock::CarrierLock(double search_range, double bandwidth, double edge)
    : range_(std::lround(search_range * kWindow)),
      edge_(std::lround(edge * kWindow)),
      bandwidth_(bandwidth),
      forward_(kWindow, Fft::Direction::kForward),
      inverse_(kWindow, Fft::Direction::kInverse),
      jitter_(kWindow, bandwidth),
      samples_(kWindow),
      powers_(kWindow) {
  require(range_ >= 0 && edge_ >= 0 && range_ + edge_ + kEdgeSlope + kEdgeBins < kWindow / 2,
          "the sidebands must stay within the band, wherever the carrier is");
  require(bandwidth > 0 && bandwidth <= 0.01, "the bandwidth is at most 0.01 of the sample rate");
}

bool CarrierLock::carrier_missing() const {
  return blocks_without_carrier_ >= kBlocksToMissACarrier;
}

std::size_t CarrierLock::pull(Symbol* locked, float* programme) {
  if (!history_.reaches(next_ + kWindow - kMargin) || next_ >= history_.end()) return 0;
  const std::size_t count = std::min<std::int64_t>(kBlock, history_.end() - next_);
  history_.copy(next_ - kMargin, kWindow, samples_.data());
  blank_impulses(forward_.input());
  next_ += count;
  history_.forget_before(next_ - kMargin);

  const Symbol* spectrum = forward_.run();
  const std::optional<Bin> line = find_carrier(spectrum);
  if (!line) {
    std::fill_n(locked, count, Symbol{});
    std::fill_n(programme, count, 0);
    return count;
  }
  frequency_ = frequency_of(*line, spectrum);
  const Symbol* carrier = isolate(frequency_, spectrum) + kMargin;
  const Symbol* samples = samples_.data() + kMargin;
  const Symbol* blanked = forward_.input() + kMargin;
  const float floor = kLowestRelativePower * power(*line, 1) / (kWindow * kWindow);
  for (std::size_t i = 0; i < count; ++i) {
    const float level = std::norm(carrier[i]) + kTiny;
    const Symbol turned = samples[i] * std::conj(carrier[i]);
    locked[i] = turned / std::sqrt(level);
    programme[i] = (blanked[i] == samples[i]) * (turned.real() - level) / std::max(level, floor);
  }
  if (jitter_.measure(blanked - kMargin, carrier - kMargin, floor))
    jitter_.remove(kMargin, count, locked);
  return count;
}

void CarrierLock::blank_impulses(Symbol* blanked) {
  std::copy(samples_.begin(), samples_.end(), blanked);
  std::array<float, kWindow / kSegment> powers;
  for (std::size_t segment = 0; segment < powers.size(); ++segment)
    powers[segment] = energy(&samples_[segment * kSegment], kSegment) / kSegment;
  // The upper quartile: a signal that begins or ends outside the margins fills more than the rest.
  const auto usual = powers.begin() + 3 * powers.size() / 4;
  std::nth_element(powers.begin(), usual, powers.end());
  const float limit = kImpulsePower * *usual;
  const auto is_impulse = [=](Symbol sample) { return std::norm(sample) > limit; };
  if (std::count_if(samples_.begin(), samples_.end(), is_impulse) == 0) return;
  for (std::ptrdiff_t i = 0; i < kWindow; ++i) {
    if (!is_impulse(samples_[i])) continue;
    std::fill(blanked + std::max<std::ptrdiff_t>(i - kImpulseSkirt, 0),
              blanked + std::min(i + kImpulseSkirt + 1, kWindow), Symbol{});
  }
}

std::optional<CarrierLock::Bin> CarrierLock::find_carrier(const Symbol* spectrum) {
  const auto norm = [](Symbol value) { return std::norm(value); };
  std::transform(spectrum + kWindow / 2, spectrum + kWindow, powers_.begin(), norm);
  std::transform(spectrum, spectrum + kWindow / 2, powers_.begin() + kWindow / 2, norm);

  const std::optional<Bin> strongest = strongest_line({});
  if (edge_contrast(0) > kContrast) {
    const bool missing = !strongest || !could_be_carrier(*strongest, 0);
    blocks_without_carrier_ = missing ? blocks_without_carrier_ + 1 : 0;
  }
  if (!strongest) return {};
  // The carrier's own skirt can pass for a line, and impulses can make any contrast look better.
  const std::optional<Bin> rival = strongest_line(strongest);
  if (!rival || !could_be_carrier(*rival, *rival) ||
      edge_contrast(*rival) <= std::max(kContrast, kBetterContrast * edge_contrast(*strongest))) {
    return strongest;
  }
  const Symbol* spur = isolate(frequency_of(*strongest, spectrum), spectrum);
  Symbol* blanked = forward_.input();
  for (Bin i = 0; i < kWindow; ++i) samples_[i] -= spur[i], blanked[i] -= spur[i];
  return rival;
}

std::optional<CarrierLock::Bin> CarrierLock::strongest_line(std::optional<Bin> apart_from) const {
  Bin peak = 0;
  double total = 0, highest = 0;
  for (Bin bin = -range_; bin <= range_; ++bin) {
    if (apart_from && std::abs(bin - *apart_from) < kLineWidth) continue;
    const double here = powers_[kWindow / 2 + bin];
    total += here;
    if (here > highest) peak = bin, highest = here;
  }
  if (highest <= kProminence * total / (2 * range_ + 1)) return {};
  return peak;
}

double CarrierLock::power(Bin first, Bin count) const {
  const float* from = &powers_[kWindow / 2 + first];
  return std::reduce(from, from + count, 0.0);
}

// Compares a line with the weaker of the sidebands around `centre`, since the other may be jammed.
bool CarrierLock::could_be_carrier(Bin line, Bin centre) const {
  const double sideband =
      std::min(power(centre + edge_ - kEdgeBins, kEdgeBins), power(centre - edge_, kEdgeBins));
  return power(line - 1, 3) >= kWeakestCarrier * sideband;
}

// Returns by how much the power falls where sidebands around `centre` would end, on the worse side.
double CarrierLock::edge_contrast(Bin centre) const {
  const auto below = [&](Bin edge) {
    return power(edge - kEdgeSlope - kEdgeBins, kEdgeBins) + kTiny;
  };
  const auto above = [&](Bin edge) { return power(edge + kEdgeSlope + 1, kEdgeBins) + kTiny; };
  return std::min(below(centre + edge_) / above(centre + edge_),
                  above(centre - edge_) / below(centre - edge_));
}

// Jacobsen's estimator says where between the bins a line lies.
double CarrierLock::frequency_of(Bin line, const Symbol* spectrum) const {
  const auto at = [&](Bin bin) { return std::complex<double>(spectrum[forward_.bin(bin)]); };
  const auto below = at(line - 1), above = at(line + 1);
  const double fraction = std::real((below - above) / (2.0 * at(line) - below - above));
  return (line + (std::abs(fraction) <= 0.6 ? fraction : 0)) / kWindow;
}

const Symbol* CarrierLock::isolate(double frequency, const Symbol* spectrum) {
  // A Gaussian is real and even, so it neither delays the line nor rings.
  const double centre = frequency * kWindow, width = bandwidth_ * kWindow;
  Symbol* band = inverse_.input();
  std::fill_n(band, kWindow, Symbol{});
  for (auto bin = std::lround(centre - 5 * width); bin <= std::lround(centre + 5 * width); ++bin) {
    const float gain = std::exp(-0.5 * std::pow((bin - centre) / width, 2)) / kWindow;
    band[inverse_.bin(bin)] = gain * spectrum[forward_.bin(bin)];
  }
  return inverse_.run();
}

}  // namespace mlcm
