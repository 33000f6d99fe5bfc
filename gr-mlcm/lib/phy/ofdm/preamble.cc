#include "phy/ofdm/preamble.h"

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

PreambleDetector::PreambleDetector(const OfdmFormat& format, SymbolReader& reader,
                                   PrefixCorrelator& prefixes)
    : format_(format),
      reader_(reader),
      prefixes_(prefixes),
      forward_(format.fft_size, Fft::Direction::kForward),
      inverse_(format.fft_size, Fft::Direction::kInverse),
      values_(format.subcarriers.size()),
      phases_(values_),
      unexplained_(values_),
      of_preamble_(values_),
      fitted_(values_) {
  for (const bool start : {false, true}) {
    const Symbol* spectrum = neighbour_spectrum(format.preamble(start).data());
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
      reader_.tune(best.frequency +
                       prefixes_.residual_cfo(position, format_.data_symbols + 1, best.frequency),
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
  reader_.tune(fraction / size, position);
  read(position);
  const Symbol* spectrum = neighbour_spectrum(phases_.data());
  for (const bool start : {false, true}) {
    multiply_conjugate(spectrum, templates_[start].data(), size, inverse_.input());
    const Symbol* by_offset = inverse_.run();
    for (int offset = -format_.max_cfo; offset <= format_.max_cfo; ++offset) {
      const Symbol agreement = by_offset[inverse_.bin(offset)] / static_cast<float>(size);
      if (std::norm(agreement) > std::norm(best.agreement))
        best = {(offset + fraction) / size, start, agreement};
    }
  }
}

// Transforms the products of each subcarrier with its neighbour.
const Symbol* PreambleDetector::neighbour_spectrum(const Symbol* values) {
  for (std::size_t i = 1; i < format_.subcarriers.size(); ++i) {
    if (format_.subcarriers[i] != format_.subcarriers[i - 1] + 1) continue;
    forward_.input()[forward_.bin(format_.subcarriers[i])] = values[i] * std::conj(values[i - 1]);
  }
  return forward_.run();
}

bool PreambleDetector::confirm(double position, const Preamble& earlier, Preamble& preamble) {
  read(position);
  measure(position, evidence(true) > evidence(false), preamble);
  return preamble.evidence >
         std::clamp(kShareToHold * earlier.evidence, kTrackingThreshold, kAcquisitionThreshold);
}

void PreambleDetector::read(double position) {
  reader_.read(position, 0, values_.data());
  limit(values_.data(), values_.size(), phases_.data());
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
  fit_gains(phases_.data(), start, fitted_.data());
  double ratio = 0, dimensions = 0;
  const Symbol* fitted = fitted_.data();
  for (const OfdmFormat::Band& band : format_.bands) {
    const double explained = energy(fitted, band.subcarriers);
    fitted += band.subcarriers;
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
  preamble.gains.resize(values_.size());
  preamble.noise.resize(values_.size());
  fit_gains(values_.data(), start, preamble.gains.data());
  for (std::size_t i = 0; i < values_.size(); ++i)
    preamble.noise[i] = std::norm(unexplained_[i]) / noise_shares_[i];
  // Where a carrier lock has taken the CFO out, DC is no longer at 0 Hz.
  if (format_.max_cfo > 0) preamble.dc_error = dc_error(preamble);
}

// A least-squares fit of what DC would add to what the gains leave unexplained. Unlike a blind DC
// blocker, it takes nothing from the subcarrier on which the CFO puts the offset.
Symbol PreambleDetector::dc_error(const Preamble& preamble) {
  std::swap(of_preamble_, unexplained_);
  reader_.read_dc(preamble.position, values_.data());
  fit_gains(values_.data(), preamble.start, fitted_.data());
  // DC that falls on the empty subcarrier hardly shows, and this keeps its estimate small.
  const float ridge = 1e-3f * format_.fft_size * format_.fft_size;
  return correlation(of_preamble_.data(), unexplained_.data(), values_.size()) /
         (energy(unexplained_.data(), values_.size()) + ridge);
}

// Divides the preamble out of `values`, and projects each band on its basis: least-squares channel
// estimation. What the gains do not explain is left in `unexplained_`.
void PreambleDetector::fit_gains(const Symbol* values, bool start, Symbol* gains) {
  Symbol* measured = unexplained_.data();
  multiply_conjugate(values, format_.preamble(start).data(), unexplained_.size(), measured);
  for (const OfdmFormat::Band& band : format_.bands) {
    const std::size_t count = band.subcarriers;
    std::fill_n(gains, count, Symbol{});
    for (const std::vector<Symbol>& vector : band.basis)
      add_scaled(correlation(measured, vector.data(), count), vector.data(), count, gains);
    add_scaled(-1, gains, count, measured);
    measured += count, gains += count;
  }
}

}  // namespace mlcm
