#include "modem/symbol_reader.h"

#include <limits>
#include <numeric>

namespace mlcm {

SymbolReader::SymbolReader(const OfdmFormat& format, const SampleHistory& history)
    : format_(format),
      history_(history),
      fft_(format.fft_size, Fft::Direction::kForward),
      window_(format.receive_window.begin(), format.receive_window.end()),
      samples_(format.symbol_samples()) {}

void SymbolReader::read(double position, double phase, Symbol* values) {
  history_.copy(std::llround(position), samples_.size(), samples_.data());
  if (const Symbol offset = dc; offset != Symbol{}) {
    for (Symbol& sample : samples_) sample -= offset;
  }
  transform(position, phase, values);
}

void SymbolReader::read_dc(double position, Symbol* values) {
  std::fill(samples_.begin(), samples_.end(), 1);
  transform(position, 0, values);
}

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
  // Echoes and errors of timing spoil the ends of a prefix first.
  const std::size_t size = format_.fft_size, prefix = samples_.size() - size;
  std::complex<double> total = 0;
  for (std::size_t symbol = 0; symbol < symbols; ++symbol) {
    history_.copy(std::llround(position) + symbol * samples_.size(), samples_.size(),
                  samples_.data());
    const Symbol* early = &samples_[prefix / 8];
    const Symbol* late = early + size;
    const std::size_t count = prefix - 2 * (prefix / 8);
    // A DC offset would pull the estimate toward 0, so each part loses its mean.
    const Symbol early_mean = std::reduce(early, early + count) / static_cast<float>(count),
                 late_mean = std::reduce(late, late + count) / static_cast<float>(count);
    Symbol sum = 0;
    float power = std::numeric_limits<float>::min();
    for (std::size_t n = 0; n < count; ++n) {
      sum += (late[n] - late_mean) * std::conj(early[n] - early_mean);
      power += std::norm(late[n] - late_mean) + std::norm(early[n] - early_mean);
    }
    total += sum / power;  // so that an impulse counts no more than any other symbol
  }
  return std::remainder(std::arg(total) / kTurn - frequency_ * size, 1) / size;
}

void SymbolReader::advance(double samples, double phase, Symbol* values) {
  const double slope = kTurn * samples / format_.fft_size;
  const int lowest = format_.subcarriers.front();
  phase_ramp(phase + slope * lowest, slope, format_.subcarriers.back() - lowest + 1, turns_);
  for (const int subcarrier : format_.subcarriers) *values++ *= turns_[subcarrier - lowest];
}

}  // namespace mlcm
