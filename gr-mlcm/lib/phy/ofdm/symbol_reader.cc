#include "phy/ofdm/symbol_reader.h"

#include <utility>

namespace mlcm {

SymbolReader::SymbolReader(const SampleHistory& history, std::size_t fft_size,
                           std::vector<int> subcarriers, std::vector<float> window)
    : history_(history),
      fft_size_(fft_size),
      subcarriers_(std::move(subcarriers)),
      window_(window.empty() ? std::vector<float>(fft_size, 1) : window),
      fft_(fft_size, Fft::Direction::kForward),
      tuned_window_(window_.begin(), window_.end()),
      samples_(window_.size()),
      gains_(subcarriers_.size(), 1),
      slopes_(gains_) {
  for (const int each : subcarriers_) bins_.push_back(fft_.bin(each % static_cast<int>(fft_size)));
}

void SymbolReader::tune(const Oscillator& oscillator) {
  const double slope = -kTurn * oscillator.frequency;
  if (std::exchange(oscillator_, oscillator).frequency == oscillator.frequency) return;
  phase_ramp(-slope * window_.size() / 2, slope, window_.size(), tuned_window_);
  for (std::size_t n = 0; n < window_.size(); ++n) tuned_window_[n] *= window_[n];
}

void SymbolReader::read(double position, double phase, Symbol* values, double turn) {
  history_.copy(std::llround(position), samples_.size(), samples_.data());
  if (const Symbol offset = dc; offset != Symbol{}) {
    for (Symbol& sample : samples_) sample -= offset;
  }
  if (turn != 0) {
    const double slope = -turn / fft_size_;
    phase_ramp(-slope * samples_.size() / 2, slope, samples_.size(), ramp_);
    multiply(samples_.data(), ramp_.data(), samples_.size(), samples_.data());
  }
  transform(position, phase, values);
}

void SymbolReader::read_copy(const Symbol* window, double position, Symbol* values) {
  std::copy_n(window, samples_.size(), samples_.data());
  transform(position, 0, values);
}

void SymbolReader::read_dc(double position, Symbol* values) {
  std::fill(samples_.begin(), samples_.end(), 1);
  transform(position, 0, values);
}

void SymbolReader::transform(double position, double phase, Symbol* values) {
  // What lies beyond one period folds back onto the start.
  Symbol* period = fft_.input();
  multiply(tuned_window_.data(), samples_.data(), fft_size_, period);
  for (std::size_t n = fft_size_; n < samples_.size(); ++n)
    period[n - fft_size_] += tuned_window_[n] * samples_[n];

  spectrum_ = fft_.run();
  for (std::size_t i = 0; i < bins_.size(); ++i) values[i] = spectrum_[bins_[i]];
  const double first = std::round(position);
  advance(position - first + origin, phase - oscillator_.phase_at(first), values);
}

void SymbolReader::advance(double samples, double phase, Symbol* values) {
  const double slope = kTurn * samples / fft_size_;
  const int lowest = subcarriers_.front();
  if (std::exchange(advanced_, samples) != samples) {
    phase_ramp(0, slope, subcarriers_.back() - lowest + 1, ramp_);
    for (std::size_t i = 0; i < slopes_.size(); ++i)
      slopes_[i] = gains_[i] * ramp_[subcarriers_[i] - lowest];
  }
  // Without its whole turns the phase fits a float, whose sine costs less.
  const double turns = (phase + slope * lowest) / kTurn;
  const float rest = kTurn * (turns - std::trunc(turns));
  multiply(values, slopes_.data(), slopes_.size(), values, std::polar(scale, rest));
}

float SymbolReader::power_outside() const {
  constexpr int kSkirt = 4, kBins = 32;
  const int above = subcarriers_.back() + kSkirt, below = subcarriers_.front() - kSkirt;
  float upper = 0, lower = 0;
  for (int i = 0; i < kBins; ++i) {
    upper += std::norm(spectrum_[fft_.bin(above + i)]);
    lower += std::norm(spectrum_[fft_.bin(below - i)]);
  }
  return std::min(upper, lower) / kBins;
}

}  // namespace mlcm
