#include "modem/pilots.h"

#include <limits>

namespace mlcm {
namespace {

// Noise passes the first test about once in a thousand tries, and the second once in a billion.
constexpr double kWorthALook = 6.5;
constexpr double kEvidenceToLock = 10;

// Noise passes this about once in a thousand, and so do data symbols. So a strong signal's pilots
// must also keep a share of their evidence.
constexpr double kEvidenceToHold = 4, kShareToHold = 0.3;

}  // namespace

PilotMeter::PilotMeter(const OfdmFormat& format, SymbolReader& reader)
    : format_(format),
      reader_(reader),
      forward_(format.fft_size, Fft::Direction::kForward),
      inverse_(format.fft_size, Fft::Direction::kInverse),
      values_(format.carriers.size()),
      phases_(values_),
      unmodulated_(values_),
      fitted_(values_) {
  for (const bool start : {false, true}) {
    neighbour_products(format.pilot(start).data());
    const Symbol* spectrum = forward_.run();
    templates_[start].assign(spectrum, spectrum + format.fft_size);
  }
  for (const OfdmFormat::Band& band : format.bands) {
    for (std::size_t i = 0; i < band.carriers; ++i) {
      float& share = noise_shares_.emplace_back(1);
      for (const auto& shape : band.shapes) share -= std::norm(shape[i]);
    }
  }
}

bool PilotMeter::find(double position, Pilot& pilot) {
  const bool tunes = format_.max_carrier_offset > 0;
  Guess best;
  improve(position, 0, best);
  if (tunes) improve(position, 0.5, best);
  const double guesses = tunes ? 4 * format_.max_carrier_offset : 1;
  if (std::norm(best.agreement) < (kWorthALook + std::log(guesses)) * values_.size()) return false;

  // The second look has the whole symbol in its window, and so a better slope.
  const bool start = best.start;
  Symbol agreement = best.agreement;
  reader_.tune(best.frequency, position);
  for (int look = 0; look < 2; ++look) {
    position -= std::arg(agreement) * format_.fft_size / kTurn;
    if (tunes && look == 1)
      reader_.tune(best.frequency + reader_.mistuning(position, format_.data_symbols + 1),
                   position);
    read(position);
    agreement = neighbour_agreement(start);
  }
  measure(position, start, pilot);
  return pilot.evidence > kEvidenceToLock;
}

// Tries both pilots at every whole carrier plus `fraction`, by correlating across the carriers.
void PilotMeter::improve(double position, double fraction, Guess& best) {
  const std::size_t size = format_.fft_size;
  if (reader_.frequency() != fraction / size) reader_.tune(fraction / size, position);
  read(position);
  neighbour_products(phases_.data());
  const Symbol* spectrum = forward_.run();
  for (const bool start : {false, true}) {
    for (std::size_t i = 0; i < size; ++i)
      inverse_.input()[i] = spectrum[i] * std::conj(templates_[start][i]);
    const Symbol* by_offset = inverse_.run();
    for (int offset = -format_.max_carrier_offset; offset <= format_.max_carrier_offset; ++offset) {
      const Symbol agreement = by_offset[inverse_.bin(offset)] / static_cast<float>(size);
      if (std::norm(agreement) > std::norm(best.agreement))
        best = {(offset + fraction) / size, start, agreement};
    }
  }
}

void PilotMeter::neighbour_products(const Symbol* values) {
  for (std::size_t i = 1; i < format_.carriers.size(); ++i) {
    if (format_.carriers[i] != format_.carriers[i - 1] + 1) continue;
    forward_.input()[forward_.bin(format_.carriers[i])] = values[i] * std::conj(values[i - 1]);
  }
}

bool PilotMeter::confirm(double position, const Pilot& earlier, Pilot& pilot) {
  read(position);
  measure(position, evidence(true) > evidence(false), pilot);
  return pilot.evidence >
         std::clamp(kShareToHold * earlier.evidence, kEvidenceToHold, kEvidenceToLock);
}

void PilotMeter::read(double position) {
  reader_.read(position, 0, values_.data());
  for (std::size_t i = 0; i < values_.size(); ++i) {
    phases_[i] = values_[i] / std::sqrt(std::norm(values_[i]) + std::numeric_limits<float>::min());
  }
}

// A timing error turns each carrier against its neighbour by the same angle.
Symbol PilotMeter::neighbour_agreement(bool start) const {
  const std::vector<Symbol>& sent = format_.pilot(start);
  Symbol sum = 0;
  for (std::size_t i = 1; i < phases_.size(); ++i) {
    if (format_.carriers[i] != format_.carriers[i - 1] + 1) continue;
    sum += phases_[i] * std::conj(phases_[i - 1] * sent[i]) * sent[i - 1];
  }
  return sum;
}

// The log-likelihood ratio of a smooth channel against noise. For noise it is gamma-distributed,
// with the number of shapes as its mean and its variance.
double PilotMeter::evidence(bool start) {
  const std::vector<Symbol>& sent = format_.pilot(start);
  for (std::size_t i = 0; i < sent.size(); ++i) unmodulated_[i] = phases_[i] * std::conj(sent[i]);
  fit(unmodulated_.data(), fitted_.data());
  double ratio = 0, shapes = 0;
  const Symbol* fitted = fitted_.data();
  for (const OfdmFormat::Band& band : format_.bands) {
    double explained = 0;
    for (std::size_t i = 0; i < band.carriers; ++i) explained += std::norm(*fitted++);
    ratio -= (band.carriers - band.shapes.size()) *
             std::log(std::max(1 - explained / band.carriers, 1e-3));
    shapes += band.shapes.size();
  }
  return (ratio - shapes) / std::sqrt(shapes);
}

void PilotMeter::measure(double position, bool start, Pilot& pilot) {
  pilot.position = position;
  pilot.start = start;
  pilot.evidence = evidence(start);
  const std::vector<Symbol>& sent = format_.pilot(start);
  for (std::size_t i = 0; i < sent.size(); ++i) unmodulated_[i] = values_[i] * std::conj(sent[i]);
  pilot.gains.resize(sent.size());
  pilot.noise.resize(sent.size());
  fit(unmodulated_.data(), pilot.gains.data());
  for (std::size_t i = 0; i < sent.size(); ++i) {
    pilot.noise[i] = std::norm(unmodulated_[i] - pilot.gains[i]) / noise_shares_[i];
  }
}

void PilotMeter::fit(const Symbol* values, Symbol* fitted) const {
  for (const OfdmFormat::Band& band : format_.bands) {
    std::fill_n(fitted, band.carriers, Symbol{});
    for (const std::vector<Symbol>& shape : band.shapes) {
      Symbol amount = 0;
      for (std::size_t i = 0; i < band.carriers; ++i) amount += values[i] * std::conj(shape[i]);
      for (std::size_t i = 0; i < band.carriers; ++i) fitted[i] += amount * shape[i];
    }
    values += band.carriers;
    fitted += band.carriers;
  }
}

}  // namespace mlcm
