#include "phy/single_carrier/qpsk_demodulator.h"

#include <numeric>

namespace mlcm {
namespace {

// The phase is estimated with a margin on both sides of the symbols that are given out.
constexpr std::int64_t kStretch = 32768, kMargin = 512;

// The line is looked for in this many periodograms, and this far off, in cycles a symbol.
constexpr std::ptrdiff_t kLineSize = 1024, kPeriodograms = 8;
constexpr double kLineRange = 0.04;

// A line this far from the tracked frequency starts the tracking again.
constexpr double kFarOff = 1e-3;

constexpr float kHalfRoot = 0.70710678f;
const std::vector<Symbol> kPoints = {{kHalfRoot, kHalfRoot},
                                     {-kHalfRoot, kHalfRoot},
                                     {kHalfRoot, -kHalfRoot},
                                     {-kHalfRoot, -kHalfRoot}};

/// Returns the transmitter's carrier leakage, as the mean distance from the nearest points. The
/// symbols' own mean would not do, since a transmission begins with its interleaver's zeros.
Symbol leakage(const Symbol* symbols, std::size_t count) {
  const float* parts = reinterpret_cast<const float*>(symbols);
  float real = 0, imag = 0;
#pragma omp simd reduction(+ : real, imag)
  for (std::size_t i = 0; i < count; ++i) {
    real += parts[2 * i] - std::copysign(kHalfRoot, parts[2 * i]);
    imag += parts[2 * i + 1] - std::copysign(kHalfRoot, parts[2 * i + 1]);
  }
  return Symbol(real, imag) / static_cast<float>(std::max<std::size_t>(count, kStretch / 8));
}

}  // namespace

std::optional<QpskDemodulator::Stretch> QpskDemodulator::pull() {
  const std::int64_t ahead = stream_.end() - next_;
  if (ahead < (stream_.finished() ? 1 : kStretch + kMargin)) return std::nullopt;
  // The last stretch may be short, so its margin reaches further back.
  const std::int64_t count = std::min(ahead, kStretch), after = std::min(ahead - count, kMargin);
  const std::int64_t before = std::min(next_, kMargin + kStretch - count);
  recover_carrier(next_ - before, before + count + after);

  // The quarter turn is the one that the stretch before had.
  const Symbol* own = &symbols_[before];
  const Symbol match = correlation(overlap_.data(), own, overlap_.size());
  const Symbol turn = std::abs(match.real()) >= std::abs(match.imag())
                          ? Symbol(match.real() < 0 ? -1 : 1, 0)
                          : Symbol(0, match.imag() < 0 ? -1 : 1);
  stretch_.symbols.assign(count, -turn * leakage(own, count));
  overlap_.assign(after, 0);
  add_scaled(turn, own, count, stretch_.symbols.data());
  add_scaled(turn, own + count, after, overlap_.data());
  stream_.forget_before(next_ - kMargin);
  next_ += count;
  return std::move(stretch_);
}

/// Reads symbols, and scales them by the moments M2 and M4, which also give the SNR.
void QpskDemodulator::read(std::int64_t first, std::size_t count) {
  const std::size_t padded = (count + kLineSize - 1) / kLineSize * kLineSize;
  symbols_.resize(padded);
  std::fill(symbols_.begin() + count, symbols_.end(), 0);
  stream_.read(first, count, symbols_.data());
  const float power = energy(symbols_.data(), count) / count, scale = 1 / (power + kTiny);
  float squares = 0;
#pragma omp simd reduction(+ : squares)
  for (std::size_t i = 0; i < count; ++i) {
    const float relative = std::norm(symbols_[i]) * scale;
    squares += relative * relative;
  }
  const float signal = std::sqrt(std::clamp(2 - squares / count, 0.1f, 0.9998f));
  stretch_.snr = signal / (1 - signal);
  const float gain = std::sqrt(scale / signal);
  for (Symbol& symbol : symbols_) symbol *= gain;
  shares_.assign(count, 1);
  shares_.resize(padded);
}

/// Returns the frequency that the line in the symbols' fourth power shows, if there is one.
std::optional<double> QpskDemodulator::find_line(std::size_t count) {
  const std::ptrdiff_t reach = 4 * kLineRange * kLineSize;
  const std::ptrdiff_t blocks = (count + kLineSize - 1) / kLineSize;
  const std::ptrdiff_t used = std::min(blocks, kPeriodograms);
  std::vector<float> spectrum(2 * reach + 1);
  for (std::ptrdiff_t i = 0; i < used; ++i) {
    const Symbol* block = &symbols_[i * blocks / used * kLineSize];
    Symbol* power = fft_.input();
    limit(block, kLineSize, power);
    multiply(power, block, kLineSize, power);
    multiply(power, power, kLineSize, power);
    const Symbol* bins = fft_.run();
    for (std::ptrdiff_t bin = -reach; bin <= reach; ++bin)
      spectrum[bin + reach] += std::norm(bins[fft_.bin(bin)]);
  }
  const auto peak = std::max_element(spectrum.begin(), spectrum.end());
  const float mean = std::accumulate(spectrum.begin(), spectrum.end(), 0.f) / spectrum.size();
  // Noise passes this in about one stretch of a thousand.
  if (!(*peak > mean * (2.2f + 12.f / used))) return std::nullopt;
  return (peak - spectrum.begin() - reach) / (4.0 * kLineSize);
}

void QpskDemodulator::recover_carrier(std::int64_t first, std::size_t count) {
  const double time = first + count / 2.0;
  bool tracking = tracker_.is_tracking(time);
  if (tracking) stream_.tune(tracker_.frequency_at(time));
  read(first, count);
  const std::optional<double> line = find_line(count);
  stretch_.locked = line.has_value();
  if (!line && !tracking) return;
  if (line && (!tracking || std::abs(*line) > kFarOff)) {
    tracking = false;
    stream_.tune(stream_.frequency() + *line);
    read(first, count);
  }
  const long snr_db = std::lround(std::clamp(10 * std::log10(stretch_.snr), 2.f, 10.f));
  const auto table =
      likelihoods_.try_emplace(snr_db, kPoints, std::pow(10.f, -snr_db / 10.f)).first;
  estimator_.observe(table->second, symbols_.data(), shares_.data(), count);
  const PhaseModel model =
      tracking ? tracker_.model() : CarrierTracker::search(estimator_, 0, kFarOff)[0].model;
  const double frequency =
      stream_.frequency() + estimator_.derotate(model, symbols_.data(), symbols_.data());
  if (!tracking) tracker_.restart(frequency, time, model);
  if (tracking && line) tracker_.follow(frequency, time, count, estimator_);
}

}  // namespace mlcm
