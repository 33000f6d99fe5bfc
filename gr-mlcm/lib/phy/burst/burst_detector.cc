#include "phy/burst/burst_detector.h"

#include <algorithm>
#include <functional>

#include "phy/dsp/vectors.h"

namespace mlcm {
namespace {

// The trigger is measured about ten times in a symbol, in batches of hops.
constexpr std::int64_t kHopsASymbol = 10, kBatchHops = 512;

// A trigger is the largest metric within this distance on each side.
constexpr std::int64_t kPeakHops = 2;

// In standard deviations of noise, which then triggers about once in 200 symbols.
constexpr double kTriggerSigmas = 2.78;

// The trigger has a side lobe one symbol early, which the peak exceeds by more than this.
constexpr float kSideLobeRatio = 1.15f;

// Noise passes the matched filter with this probability, at one delay and one CFO.
constexpr double kFalseMatch = 1e-6;

constexpr double kLargestCfo = 0.1375, kLargestTimingError = 0.3;  // the latter in symbols

constexpr float kRoundingMargin = 1.001f;

// Makes each of `count` sums that of `terms` values in a row.
template <class Number>
void sum_windows(const std::vector<Number>& values, std::size_t terms, std::vector<Number>& sums) {
  sums.assign(values.size() - terms + 1, 0);
  for (std::size_t term = 0; term < terms; ++term) {
    for (std::size_t i = 0; i < sums.size(); ++i) sums[i] += values[i + term];
  }
}

// Puts the magnitudes of two bins in each number, so that a correlation's real part sums products.
void pair_magnitudes(const Symbol* bins, std::size_t pairs, Symbol* out) {
  for (std::size_t i = 0; i < pairs; ++i)
    out[i] = {std::sqrt(std::norm(bins[2 * i])), std::sqrt(std::norm(bins[2 * i + 1]))};
}

}  // namespace

BurstDetector::BurstDetector(const BurstFormat& format)
    : length_(format.symbol_samples()),
      hop_(std::max<std::int64_t>(length_ / kHopsASymbol, 1)),
      symbol_hops_(length_ / hop_),
      reach_(format.first_payload_symbol() * length_ + length_ / 3),
      trigger_threshold_(std::pow(kTriggerSigmas, 2) / (2 * symbol_hops_ * hop_)),
      match_threshold_(1 - std::pow(kFalseMatch, 1.0 / (length_ - 1))),
      symbol_(length_),
      known_magnitudes_(length_),
      forward_(2 * length_, Fft::Direction::kForward),
      inverse_(2 * length_, Fft::Direction::kInverse),
      next_(-symbol_hops_ / 2),
      first_measured_(next_),
      end_measured_(next_) {
  const BurstFormat::Description& given = format.description();
  for (std::size_t place = 0; place < format.width(); ++place) {
    const double slope = kTurn * given.subcarriers[place] / given.fft_size;
    phase_ramp(-slope * given.prefix, slope, length_, ramp_);
    add_scaled(given.preamble[place], ramp_.data(), length_, symbol_.data());
  }
  const float size = std::sqrt(energy(symbol_.data(), length_));
  for (Symbol& value : symbol_) value /= size;
  std::copy(symbol_.begin(), symbol_.end(), forward_.input());
  const Symbol* spectrum = forward_.run();
  for (std::int64_t i = 0; i < 2 * length_; ++i)
    conjugate_spectrum_.push_back(std::conj(spectrum[i]) / (2.f * length_));
  pair_magnitudes(conjugate_spectrum_.data(), length_, known_magnitudes_.data());
}

std::optional<BurstPreamble> BurstDetector::next(const CarrierNotch& stream, std::int64_t limit) {
  while (next_ * hop_ + reach_ <= limit) {
    if (next_ >= end_measured_)
      measure(stream, std::min((limit - reach_ - next_ * hop_) / hop_ + 1, kBatchHops));
    const std::size_t at = next_++ - first_measured_ + kPeakHops;
    if (!is_trigger(at)) continue;
    const Symbol turn = products_[at] - products_[at + symbol_hops_];
    const auto found = confirm(stream, (next_ - 1) * hop_, std::arg(turn) / kTurn / length_);
    if (found) return found;
  }
  return {};
}

// Measures the square of the trigger for `hops` hops from the next, and for their neighbours.
void BurstDetector::measure(const CarrierNotch& stream, std::int64_t hops) {
  first_measured_ = next_;
  end_measured_ = next_ + hops;
  metrics_.resize(kPeakHops + hops + symbol_hops_ + 1);
  hop_products_.resize(metrics_.size() + 3 * symbol_hops_ - 1);
  hop_energies_.resize(hop_products_.size());
  samples_.resize(hop_products_.size() * hop_ + length_);
  stream.copy((next_ - kPeakHops) * hop_, samples_.size(), samples_.data());
  autocorrelate(samples_.data(), length_, hop_, hop_products_.size(), hop_products_.data(),
                hop_energies_.data());
  sum_windows(hop_products_, symbol_hops_, products_);
  sum_windows(hop_energies_, symbol_hops_, energies_);
  for (std::size_t i = 0; i < metrics_.size(); ++i) {
    const float energy =
        energies_[i] + energies_[i + symbol_hops_] + energies_[i + 2 * symbol_hops_];
    const float scale = 1.5f / std::max(energy, 1e-30f);
    metrics_[i] = std::norm((products_[i] - products_[i + symbol_hops_]) * scale);
  }
}

bool BurstDetector::is_trigger(std::size_t at) const {
  const float metric = metrics_[at];
  if (!(metric > trigger_threshold_)) return false;
  for (std::size_t apart = 1; apart <= kPeakHops; ++apart) {
    if (metrics_[at - apart] >= metric || metrics_[at + apart] > metric) return false;
  }
  const float* later = &metrics_[at + symbol_hops_];
  return std::max({later[-1], later[0], later[1]}) < kSideLobeRatio * kSideLobeRatio * metric;
}

// Adds the three symbols with their signs, and correlates the sum with P. In a transform of two
// symbols' length, a CFO of one more turn in each symbol is a shift by two bins.
std::optional<BurstPreamble> BurstDetector::confirm(const CarrierNotch& stream, std::int64_t start,
                                                    double cfo) {
  const std::int64_t size = 2 * length_, slack = kLargestTimingError * length_;
  samples_.resize(3 * length_ + 2 * slack);
  stream.copy(start - slack, samples_.size(), samples_.data());
  const float total = energy(samples_.data(), samples_.size());
  BurstPreamble found{0, cfo, std::sqrt(samples_.size() / std::max(total, 1e-30f))};
  phase_ramp(0, -kTurn * cfo, samples_.size(), ramp_);
  multiply(samples_.data(), ramp_.data(), samples_.size(), samples_.data(), found.scale);
  Symbol* sum = forward_.input();
  std::fill_n(sum, size, 0);
  for (std::int64_t i = 0; i < length_ + 2 * slack; ++i)
    sum[i] = samples_[i] + samples_[i + length_] - samples_[i + 2 * length_];

  const Symbol* spectrum = forward_.run();
  rank_turns(spectrum);
  float best = 0;
  std::int64_t offset = 0, turns = 0;
  for (const auto& [bound, tried] : ranked_turns_) {
    if (bound < best) break;
    const std::int64_t shift = (2 * tried + size) % size;
    Symbol* product = inverse_.input();
    const Symbol* known = conjugate_spectrum_.data();
    multiply(spectrum + shift, known, size - shift, product);
    multiply(spectrum, known + size - shift, shift, product + size - shift);
    const Symbol* matches = inverse_.run();
    for (std::int64_t i = 0; i <= 2 * slack; ++i) {
      if (std::norm(matches[i]) > best) best = std::norm(matches[i]), offset = i, turns = tried;
    }
  }
  if (!(best > match_threshold_ * energy(sum + offset, length_))) return {};
  found.start = start - slack + offset;
  found.cfo += static_cast<double>(turns) / length_ + remaining_cfo(turns, offset);
  return found;
}

// No match is larger than the sum of its bins' magnitudes. With few subcarriers in a large FFT,
// every symbol of the payload is a trigger, and this bound rules out nearly every CFO.
void BurstDetector::rank_turns(const Symbol* spectrum) {
  const std::int64_t most = std::lround(kLargestCfo * length_);
  magnitudes_.resize(2 * length_);
  pair_magnitudes(spectrum, length_, magnitudes_.data());
  std::copy_n(magnitudes_.begin(), length_, magnitudes_.begin() + length_);
  ranked_turns_.clear();
  for (std::int64_t turns = -most; turns <= most; ++turns) {
    const Symbol* shifted = &magnitudes_[(turns + length_) % length_];
    const float sum = correlation(shifted, known_magnitudes_.data(), length_).real();
    ranked_turns_.emplace_back(kRoundingMargin * sum * sum, turns);
  }
  std::sort(ranked_turns_.begin(), ranked_turns_.end(), std::greater<>());
}

// The matched filter's output turns from the first symbol to the third, with less noise than the
// trigger's products have.
double BurstDetector::remaining_cfo(std::int64_t turns, std::int64_t offset) {
  phase_ramp(0, kTurn * turns / length_, length_, ramp_);
  multiply(ramp_.data(), symbol_.data(), length_, ramp_.data());
  const Symbol first = correlation(&samples_[offset], ramp_.data(), length_);
  const Symbol third = -correlation(&samples_[offset + 2 * length_], ramp_.data(), length_);
  return std::arg(third * std::conj(first)) / kTurn / (2 * length_);
}

}  // namespace mlcm
