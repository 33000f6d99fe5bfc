#include "phy/ofdm/preamble.h"

#include <limits>

#include "phy/dsp/wide_loops.h"

namespace mlcm {
namespace {

// Detection thresholds. The false-alarm rate of the first is about 1e-3 a try, and of the second
// 1e-9.
constexpr double kCorrelationThreshold = 6.5;
constexpr double kAcquisitionThreshold = 10;

// Noise passes this about once in a thousand, and so do data symbols. So a strong signal's
// preambles must also keep a share of their evidence.
constexpr double kTrackingThreshold = 4, kShareToHold = 0.3;

}  // namespace

PreambleDetector::PreambleDetector(const OfdmFormat& format, SymbolReader& reader)
    : format_(format),
      reader_(reader),
      forward_(format.fft_size, Fft::Direction::kForward),
      inverse_(format.fft_size, Fft::Direction::kInverse),
      values_(format.subcarriers.size()),
      phases_(values_),
      unmodulated_(values_),
      fitted_(values_) {
  for (const bool start : {false, true}) {
    neighbour_products(format.preamble(start).data());
    const Symbol* spectrum = forward_.run();
    templates_[start].assign(spectrum, spectrum + format.fft_size);
  }
  for (const OfdmFormat::Band& band : format.bands) {
    for (std::size_t i = 0; i < band.subcarriers; ++i) {
      float& share = noise_shares_.emplace_back(1);
      for (const auto& vector : band.basis) share -= std::norm(vector[i]);
    }
  }
}

bool PreambleDetector::find(double position, Preamble& preamble) {
  const bool tracks_cfo = format_.max_cfo > 0;
  reader_.dc = 0;
  Guess best;
  improve(position, 0, best);
  if (tracks_cfo) improve(position, 0.5, best);
  const double guesses = tracks_cfo ? 4 * format_.max_cfo : 1;
  if (std::norm(best.agreement) < (kCorrelationThreshold + std::log(guesses)) * values_.size())
    return false;

  // The second look has the whole symbol in its window, and so a better slope.
  const bool start = best.start;
  Symbol agreement = best.agreement;
  reader_.tune(best.frequency, position);
  for (int look = 0; look < 2; ++look) {
    position -= std::arg(agreement) * format_.fft_size / kTurn;
    if (tracks_cfo && look == 1)
      reader_.tune(best.frequency + reader_.cfo_from_prefixes(position, format_.data_symbols + 1),
                   position);
    read(position);
    agreement = neighbour_agreement(start);
  }
  measure(position, start, preamble);
  if (preamble.evidence <= kAcquisitionThreshold) return false;
  reader_.dc = preamble.dc_error;
  read(position);
  measure(position, start, preamble);
  return true;
}

// Searches for the integer CFO. It tries both preambles at every whole subcarrier plus `fraction`,
// by differential correlation across the subcarriers, as in the second stage of Schmidl-Cox.
void PreambleDetector::improve(double position, double fraction, Guess& best) {
  const std::size_t size = format_.fft_size;
  if (reader_.frequency() != fraction / size) reader_.tune(fraction / size, position);
  read(position);
  neighbour_products(phases_.data());
  const Symbol* spectrum = forward_.run();
  for (const bool start : {false, true}) {
    for (std::size_t i = 0; i < size; ++i)
      inverse_.input()[i] = spectrum[i] * std::conj(templates_[start][i]);
    const Symbol* by_offset = inverse_.run();
    for (int offset = -format_.max_cfo; offset <= format_.max_cfo; ++offset) {
      const Symbol agreement = by_offset[inverse_.bin(offset)] / static_cast<float>(size);
      if (std::norm(agreement) > std::norm(best.agreement))
        best = {(offset + fraction) / size, start, agreement};
    }
  }
}

void PreambleDetector::neighbour_products(const Symbol* values) {
  for (std::size_t i = 1; i < format_.subcarriers.size(); ++i) {
    if (format_.subcarriers[i] != format_.subcarriers[i - 1] + 1) continue;
    forward_.input()[forward_.bin(format_.subcarriers[i])] = values[i] * std::conj(values[i - 1]);
  }
}

bool PreambleDetector::confirm(double position, const Preamble& earlier, Preamble& preamble) {
  read(position);
  measure(position, evidence(true) > evidence(false), preamble);
  return preamble.evidence >
         std::clamp(kShareToHold * earlier.evidence, kTrackingThreshold, kAcquisitionThreshold);
}

void PreambleDetector::read(double position) {
  reader_.read(position, 0, values_.data());
  for (std::size_t i = 0; i < values_.size(); ++i) {
    phases_[i] = values_[i] / std::sqrt(std::norm(values_[i]) + std::numeric_limits<float>::min());
  }
}

// A timing error turns each subcarrier against its neighbour by the same angle.
Symbol PreambleDetector::neighbour_agreement(bool start) const {
  const std::vector<Symbol>& sent = format_.preamble(start);
  Symbol sum = 0;
  for (std::size_t i = 1; i < phases_.size(); ++i) {
    if (format_.subcarriers[i] != format_.subcarriers[i - 1] + 1) continue;
    sum += phases_[i] * std::conj(phases_[i - 1] * sent[i]) * sent[i - 1];
  }
  return sum;
}

// The log-likelihood ratio of a smooth channel against noise. For noise it is gamma-distributed,
// with the number of basis vectors as its mean and its variance.
double PreambleDetector::evidence(bool start) {
  const std::vector<Symbol>& sent = format_.preamble(start);
  for (std::size_t i = 0; i < sent.size(); ++i) unmodulated_[i] = phases_[i] * std::conj(sent[i]);
  fit(unmodulated_.data(), fitted_.data());
  double ratio = 0, dimensions = 0;
  const Symbol* fitted = fitted_.data();
  for (const OfdmFormat::Band& band : format_.bands) {
    double explained = 0;
    for (std::size_t i = 0; i < band.subcarriers; ++i) explained += std::norm(*fitted++);
    ratio -= (band.subcarriers - band.basis.size()) *
             std::log(std::max(1 - explained / band.subcarriers, 1e-3));
    dimensions += band.basis.size();
  }
  return (ratio - dimensions) / std::sqrt(dimensions);
}

void PreambleDetector::measure(double position, bool start, Preamble& preamble) {
  preamble.position = position;
  preamble.start = start;
  preamble.evidence = evidence(start);
  const std::vector<Symbol>& sent = format_.preamble(start);
  for (std::size_t i = 0; i < sent.size(); ++i) unmodulated_[i] = values_[i] * std::conj(sent[i]);
  preamble.gains.resize(sent.size());
  preamble.noise.resize(sent.size());
  fit(unmodulated_.data(), preamble.gains.data());
  for (std::size_t i = 0; i < sent.size(); ++i) {
    preamble.noise[i] = std::norm(unmodulated_[i] - preamble.gains[i]) / noise_shares_[i];
  }
  // Where a carrier lock has taken the CFO out, DC is no longer at 0 Hz.
  if (format_.max_cfo > 0) preamble.dc_error = dc_error(preamble);
}

// A least-squares fit of what DC would add to what the gains leave unexplained. Unlike a blind DC
// blocker, it takes nothing from the subcarrier on which the CFO puts the offset.
Symbol PreambleDetector::dc_error(const Preamble& preamble) {
  const std::vector<Symbol>& sent = format_.preamble(preamble.start);
  reader_.read_dc(preamble.position, values_.data());
  for (std::size_t i = 0; i < sent.size(); ++i) values_[i] *= std::conj(sent[i]);
  fit(values_.data(), fitted_.data());
  Symbol match = 0;
  // DC that falls on the empty subcarrier hardly shows, and this keeps its estimate small.
  float energy = 1e-3f * format_.fft_size * format_.fft_size;
  for (std::size_t i = 0; i < sent.size(); ++i) {
    const Symbol signature = values_[i] - fitted_[i];
    match += (unmodulated_[i] - preamble.gains[i]) * std::conj(signature);
    energy += std::norm(signature);
  }
  return match / energy;
}

MLCM_WIDE_LOOPS
void PreambleDetector::fit(const Symbol* values, Symbol* fitted) const {
  for (const OfdmFormat::Band& band : format_.bands) {
    std::fill_n(fitted, band.subcarriers, Symbol{});
    for (const std::vector<Symbol>& vector : band.basis) {
      float real = 0, imag = 0;
#pragma omp simd reduction(+ : real, imag)
      for (std::size_t i = 0; i < band.subcarriers; ++i) {
        const Symbol product = values[i] * std::conj(vector[i]);
        real += product.real(), imag += product.imag();
      }
      const Symbol amount(real, imag);
      for (std::size_t i = 0; i < band.subcarriers; ++i) fitted[i] += amount * vector[i];
    }
    values += band.subcarriers;
    fitted += band.subcarriers;
  }
}

}  // namespace mlcm
