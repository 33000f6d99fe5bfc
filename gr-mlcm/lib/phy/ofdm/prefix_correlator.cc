#include "phy/ofdm/prefix_correlator.h"

#include <numeric>

#include "phy/dsp/vectors.h"

namespace mlcm {

double PrefixCorrelator::residual_cfo(double position, std::size_t symbols, double tuned) {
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
  const std::complex<double> back = std::polar(1.0, -kTurn * tuned * size);
  std::complex<double> total = 0;
  turns_.clear();
  for (std::size_t symbol = 0; symbol < symbols; ++symbol) {
    const std::complex<double> own = (coherence(start(symbol) + margin, count) - of_tones) * back;
    // The prefix of a silent or faded symbol is noise, and its angle could be anything.
    const double share = std::min(std::norm(own), 1 - 1e-6);
    turns_.push_back(share * count > kThreshold
                         ? PrefixTurn{std::arg(own), (1 - share) / (2 * count * share)}
                         : PrefixTurn{0, kTurn * kTurn / 12});
    total += own;
  }
  return std::arg(total) / (kTurn * size);
}

// Correlates samples with those one period later. The result is at most 1 in size, so that an
// impulse counts no more than any other symbol.
std::complex<double> PrefixCorrelator::coherence(std::int64_t first, std::size_t count) {
  Symbol *early = samples_.data(), *late = early + count;
  history_.copy(first, count, early);
  history_.copy(first + format_.fft_size, count, late);
  // A DC offset would pull the estimate toward 0, so each part loses its mean.
  for (Symbol* part : {early, late}) {
    const Symbol mean = std::reduce(part, part + count) / static_cast<float>(count);
    for (std::size_t n = 0; n < count; ++n) part[n] -= mean;
  }
  return correlation(late, early, count) * (2 / (energy(early, 2 * count) + kTiny));
}

}  // namespace mlcm
