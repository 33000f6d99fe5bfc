#include "phy/ofdm/stretch_equaliser.h"

#include "phy/dsp/statistics.h"
#include "phy/dsp/vectors.h"

namespace mlcm {
namespace {

// Chance does not double a mean over some dozens of bins, and nor do the cells of any usual scheme.
constexpr float kExcessThreshold = 2;

}  // namespace

StretchEqualiser::StretchEqualiser(const OfdmFormat& format, const Input& input)
    : format_(format),
      input_(input),
      width_(format.subcarriers.size()),
      frame_symbols_(format.data_symbols + 1),
      gains_(width_),
      cells_(width_),
      gain_powers_(width_),
      shares_(width_) {}

void StretchEqualiser::begin(CommonPhase* phase) {
  const std::size_t symbols = input_.outside.size();
  // An impulse shows as power outside the signal's band.
  impulses_ = input_.outside;
  const float usual = median(impulses_.begin(), impulses_.end());
  impulses_ = input_.outside;
  for (float& power : impulses_) power = power > kExcessThreshold * usual ? power - usual : 0;

  const bool swelling = gain_.begin(symbols, input_.from, input_.to, input_.noise, input_.closed);
  factors_.assign(symbols, 1);
  if (!phase && !swelling) return;

  for (std::size_t symbol = 0; symbol < symbols; ++symbol) {
    const bool is_missed_preamble = (symbol + 1) % frame_symbols_ == 0;
    if (!is_missed_preamble) look_at_cells(symbol, phase);
  }
  const std::vector<double>* phases = phase ? &phase->solve() : nullptr;
  const std::vector<double>* levels = swelling ? gain_.solve() : nullptr;
  for (std::size_t symbol = 0; symbol < symbols; ++symbol) {
    factors_[symbol] =
        std::polar(levels ? std::exp((*levels)[symbol]) : 1, phases ? (*phases)[symbol] : 0);
  }
}

void StretchEqualiser::equalise(std::size_t symbol, Symbol* cells, float* weights) {
  divide_by_gains(symbol, cells);
  const float *powers = gain_powers_.data(), *noise = input_.noise.data();
  std::size_t first = 0;
  for (const OfdmFormat::Band& band : format_.bands) {
    // An interferer shows as more power in its band than the gains and the noise explain.
    const std::size_t count = band.subcarriers;
    const float found = energy(&input_.received[symbol * width_ + first], count);
    float expected = 0;
#pragma omp simd reduction(+ : expected)
    for (std::size_t i = first; i < first + count; ++i) expected += powers[i] + noise[i];
    const float inside = found > kExcessThreshold * expected ? (found - expected) / count : 0;
    const float extra = std::max(inside, impulses_[symbol]);
    for (std::size_t i = first; i < first + count; ++i)
      weights[i] = std::min(powers[i] / (noise[i] + extra), 1e8f);
    first += count;
  }
}

void StretchEqualiser::divide_by_gains(std::size_t symbol, Symbol* cells) {
  const float along = (symbol + 1.0) / (factors_.size() + 1);
  std::fill(gains_.begin(), gains_.end(), Symbol{});
  add_scaled((1 - along) * factors_[symbol], input_.from.data(), width_, gains_.data());
  add_scaled(along * factors_[symbol], input_.to.data(), width_, gains_.data());
  zero_force(&input_.received[symbol * width_], gains_.data(), width_, cells, gain_powers_.data());
}

// Equalises a symbol by the preambles alone, and shows it to the trackers.
void StretchEqualiser::look_at_cells(std::size_t symbol, CommonPhase* phase) {
  divide_by_gains(symbol, cells_.data());
  const float *noise = input_.noise.data(), *gain_powers = gain_powers_.data();
  const Symbol* cells = cells_.data();
  float* shares = shares_.data();
  const auto sum_of = [&](auto term) {
    float total = 0;
#pragma omp simd reduction(+ : total)
    for (std::size_t i = 0; i < width_; ++i) total += shares[i] * term(i);
    return total;
  };

  // A subcarrier with less than the mean SNR counts less, so a dead or jammed one adds nothing.
  for (std::size_t i = 0; i < width_; ++i) shares[i] = std::min(gain_powers[i] / noise[i], 1e8f);
  const float snr = sum_of([](std::size_t) { return 1; }) / width_ + kTiny;
  for (std::size_t i = 0; i < width_; ++i) shares[i] = std::min(shares[i] * (1 / snr), 1.0f);

  const float total = sum_of([](std::size_t) { return 1; }) + kTiny;
  const auto mean = [&](auto term) { return sum_of(term) / total; };
  const float power = mean([&](std::size_t i) { return std::norm(cells[i]); });
  const float scatter = mean([&](std::size_t i) {
    const float excess = std::norm(cells[i]) - power;
    return shares[i] * excess * excess;
  });
  const float of_noise = mean([&](std::size_t i) { return noise[i] / gain_powers[i]; });
  const float impulse = impulses_[symbol];
  const float of_impulse =
      impulse > 0 ? mean([&](std::size_t i) { return impulse / gain_powers[i]; }) : 0;
  if (!std::isfinite(scatter + of_noise + of_impulse)) return;
  // An impulse's power is known from few bins, and so only to about a half.
  gain_.see(symbol, power - of_noise - of_impulse, scatter / total + of_impulse * of_impulse / 4);
  if (phase) phase->see(symbol, cells, shares, power);
}

}  // namespace mlcm
