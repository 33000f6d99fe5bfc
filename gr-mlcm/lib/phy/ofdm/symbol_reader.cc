#include "phy/ofdm/symbol_reader.h"

#include <limits>
#include <numeric>

#include "phy/dsp/vector_sum.h"
#include "phy/dsp/wide_loops.h"

namespace mlcm {

SymbolReader::SymbolReader(const OfdmFormat& format, const SampleHistory& history)
    : format_(format),
      history_(history),
      fft_(format.fft_size, Fft::Direction::kForward),
      window_(format.receive_window.begin(), format.receive_window.end()),
      samples_(format.symbol_samples()) {
  std::vector<std::uint32_t> above_lowest;
  for (const int each : format.subcarriers) above_lowest.push_back(each - format.subcarriers[0]);
  runs_ = runs_of(above_lowest);
}

void SymbolReader::read(double position, double phase, Symbol* values, double turn) {
  history_.copy(std::llround(position), samples_.size(), samples_.data());
  if (const Symbol offset = dc; offset != Symbol{}) {
    for (Symbol& sample : samples_) sample -= offset;
  }
  if (turn != 0) {
    const double slope = -turn / format_.fft_size;
    phase_ramp(-slope * samples_.size() / 2, slope, samples_.size(), turns_);
    for (std::size_t n = 0; n < samples_.size(); ++n) samples_[n] *= turns_[n];
  }
  transform(position, phase, values);
}

void SymbolReader::read_dc(double position, Symbol* values) {
  std::fill(samples_.begin(), samples_.end(), 1);
  transform(position, 0, values);
}

MLCM_WIDE_LOOPS
void SymbolReader::transform(double position, double phase, Symbol* values) {
  // What lies beyond one period folds back onto the start.
  const std::size_t size = format_.fft_size;
  const Symbol* window = window_.data();
  Symbol* period = fft_.input();
  for (std::size_t n = 0; n < size; ++n) period[n] = window[n] * samples_[n];
  for (std::size_t n = size; n < samples_.size(); ++n) period[n - size] += window[n] * samples_[n];

  spectrum_ = fft_.run();
  for (std::size_t i = 0; i < format_.subcarriers.size(); ++i) {
    values[i] = spectrum_[fft_.bin(format_.subcarriers[i])];
  }
  const double first = std::round(position);
  advance(position - first + format_.origin,
          phase - anchor_phase_ - kTurn * frequency_ * (first - anchor_), values);
}

float SymbolReader::power_outside() const {
  constexpr int kSkirt = 4, kBins = 32;
  const int above = format_.subcarriers.back() + kSkirt,
            below = format_.subcarriers.front() - kSkirt;
  float upper = 0, lower = 0;
  for (int i = 0; i < kBins; ++i) {
    upper += std::norm(spectrum_[fft_.bin(above + i)]);
    lower += std::norm(spectrum_[fft_.bin(below - i)]);
  }
  return std::min(upper, lower) / kBins;
}

void SymbolReader::tune(double frequency, double position) {
  anchor_phase_ = std::remainder(anchor_phase_ + kTurn * frequency_ * (position - anchor_), kTurn);
  anchor_ = position;
  frequency_ = frequency;
  const std::size_t length = format_.symbol_samples();
  phase_ramp(kTurn * frequency * length / 2, -kTurn * frequency, length, window_);
  for (std::size_t n = 0; n < length; ++n) window_[n] *= format_.receive_window[n];
}

double SymbolReader::cfo_from_prefixes(double position, std::size_t symbols) {
  const std::size_t size = format_.fft_size, length = samples_.size(), prefix = length - size;
  const auto start = [&](std::size_t symbol) { return std::llround(position) + symbol * length; };

  // Noise reaches this product of squared coherence and number of samples once in 20,000 times.
  constexpr double kThreshold = 10;

  // A steady tone repeats after one period everywhere, and the signal only in its prefixes. So what
  // is found elsewhere is taken off, unless chance explains it.
  const std::size_t elsewhere = size / 4;
  std::complex<double> of_tones = 0;
  for (std::size_t symbol = 0; symbol < symbols; ++symbol)
    of_tones += coherence(start(symbol) + 2 * prefix, elsewhere) / static_cast<double>(symbols);
  if (std::norm(of_tones) * symbols * elsewhere < kThreshold * size / format_.subcarriers.size())
    of_tones = 0;

  // Echoes and errors of timing spoil the ends of a prefix first.
  const std::size_t margin = prefix / 8, count = prefix - 2 * margin;
  const std::complex<double> tuned = std::polar(1.0, -kTurn * frequency_ * size);
  std::complex<double> total = 0;
  prefix_turns_.clear();
  for (std::size_t symbol = 0; symbol < symbols; ++symbol) {
    const std::complex<double> own = (coherence(start(symbol) + margin, count) - of_tones) * tuned;
    // The prefix of a silent or faded symbol is noise, and its angle could be anything.
    const double share = std::min(std::norm(own), 1 - 1e-6);
    prefix_turns_.push_back(share * count > kThreshold
                                ? PrefixTurn{std::arg(own), (1 - share) / (2 * count * share)}
                                : PrefixTurn{0, kTurn * kTurn / 12});
    total += own;
  }
  return std::arg(total) / (kTurn * size);
}

// Correlates samples with those one period later. The result is at most 1 in size, so that an
// impulse counts no more than any other symbol.
MLCM_WIDE_LOOPS
std::complex<double> SymbolReader::coherence(std::int64_t first, std::size_t count) {
  Symbol *early = samples_.data(), *late = early + count;
  history_.copy(first, count, early);
  history_.copy(first + format_.fft_size, count, late);
  // A DC offset would pull the estimate toward 0, so each part loses its mean.
  for (Symbol* part : {early, late}) {
    const Symbol mean = std::reduce(part, part + count) / static_cast<float>(count);
    for (std::size_t n = 0; n < count; ++n) part[n] -= mean;
  }
  const float* parts = reinterpret_cast<const float*>(early);
  const float power = vector_sum(4 * count, [&](std::size_t i) { return parts[i] * parts[i]; });
  for (std::size_t n = 0; n < count; ++n) late[n] *= std::conj(early[n]);
  return std::reduce(late, late + count) * (2 / (power + std::numeric_limits<float>::min()));
}

MLCM_WIDE_LOOPS
void SymbolReader::advance(double samples, double phase, Symbol* values) {
  const double slope = kTurn * samples / format_.fft_size;
  const int lowest = format_.subcarriers.front();
  phase_ramp(phase + slope * lowest, slope, format_.subcarriers.back() - lowest + 1, turns_);
  for (const Run& run : runs_) {
    for (std::size_t i = 0; i < run.length; ++i) values[run.first + i] *= turns_[run.position + i];
  }
}

}  // namespace mlcm
