#include "modem/symbol_reader.h"

#include <array>
#include <limits>

namespace mlcm {
namespace {

constexpr std::size_t kRun = 16;

/// exp(j (phase + slope i)) for i up to a multiple of kRun, from one short run turned repeatedly.
void phase_ramp(double phase, double slope, std::vector<Symbol>& ramp) {
  const std::complex<double> step = std::polar(1.0, slope);
  std::complex<double> run_step = 1, start = std::polar(1.0, phase);
  std::array<Symbol, kRun> run;
  for (Symbol& value : run) {
    value = Symbol(run_step);
    run_step *= step;
  }
  for (std::size_t first = 0; first < ramp.size(); first += kRun, start *= run_step) {
    for (std::size_t i = 0; i < kRun; ++i) ramp[first + i] = Symbol(start) * run[i];
  }
}

}  // namespace

SymbolReader::SymbolReader(const OfdmFormat& format, const SampleHistory& history)
    : format_(format),
      history_(history),
      fft_(format.fft_size, Fft::Direction::kForward),
      window_(format.receive_window.begin(), format.receive_window.end()),
      samples_(format.symbol_samples()),
      turns_(((format.carriers.back() - format.carriers.front()) / kRun + 1) * kRun) {}

void SymbolReader::read(double position, double phase, Symbol* values) {
  const std::int64_t first = std::llround(position);
  history_.copy(first, samples_.size(), samples_.data());

  // What lies beyond one period folds back onto the start.
  const std::size_t size = format_.fft_size;
  const Symbol* window = window_.data();
  Symbol* period = fft_.input();
  for (std::size_t n = 0; n < size; ++n) period[n] = window[n] * samples_[n];
  for (std::size_t n = size; n < samples_.size(); ++n) period[n - size] += window[n] * samples_[n];

  const Symbol* spectrum = fft_.run();
  for (std::size_t i = 0; i < format_.carriers.size(); ++i) {
    values[i] = spectrum[fft_.bin(format_.carriers[i])];
  }
  advance(position - first + format_.origin,
          phase - anchor_phase_ - kTurn * frequency_ * (first - anchor_), values);
}

void SymbolReader::tune(double frequency, double position) {
  anchor_phase_ = std::remainder(anchor_phase_ + kTurn * frequency_ * (position - anchor_), kTurn);
  anchor_ = position;
  frequency_ = frequency;
  const std::size_t length = format_.symbol_samples();
  window_.resize((length + kRun - 1) / kRun * kRun);
  phase_ramp(kTurn * frequency * length / 2, -kTurn * frequency, window_);
  for (std::size_t n = 0; n < length; ++n) window_[n] *= format_.receive_window[n];
}

double SymbolReader::mistuning(double position, std::size_t symbols) {
  // Echoes and errors of timing spoil the ends of a prefix first.
  const std::size_t size = format_.fft_size, prefix = samples_.size() - size;
  std::complex<double> total = 0;
  for (std::size_t symbol = 0; symbol < symbols; ++symbol) {
    history_.copy(std::llround(position) + symbol * samples_.size(), samples_.size(),
                  samples_.data());
    Symbol sum = 0;
    float power = std::numeric_limits<float>::min();
    for (std::size_t n = prefix / 8; n < prefix - prefix / 8; ++n) {
      sum += samples_[n + size] * std::conj(samples_[n]);
      power += std::norm(samples_[n + size]) + std::norm(samples_[n]);
    }
    total += sum / power;  // so that an impulse counts no more than any other symbol
  }
  return std::remainder(std::arg(total) / kTurn - frequency_ * size, 1) / size;
}

void SymbolReader::advance(double samples, double phase, Symbol* values) {
  const double slope = kTurn * samples / format_.fft_size;
  const int lowest = format_.carriers.front();
  phase_ramp(phase + slope * lowest, slope, turns_);
  for (const int carrier : format_.carriers) *values++ *= turns_[carrier - lowest];
}

}  // namespace mlcm
