#include "phy/dsp/carrier_canceller.h"

#include <numeric>

#include "phy/dsp/statistics.h"
#include "phy/dsp/vectors.h"

namespace mlcm {
namespace {

constexpr std::size_t kMostCarriers = 4;

// These are multiples of the signal's density, which chance passes with a probability of exp(-x).
// They are what a line must reach, what a split must gain, and what a piece must hold.
constexpr float kLineThreshold = 16, kSplitThreshold = 12, kPieceThreshold = 6;

// The median of a periodogram is this share of its mean: ln 2.
constexpr float kMedianOfNoise = 0.693f;

// A fit takes 1.5 times the density from the signal, and misses what is too small to split for.
constexpr float kErrorOfFit = 4;

// Each carrier disturbs the fit of the others, so all are fitted again in this number of rounds.
constexpr int kRounds = 2;

// Splits are nested to this depth at most, which bounds the time for any input.
constexpr int kDepth = 10;

// The place at which a carrier starts or stops is found to this part of an FFT.
constexpr std::size_t kHopsAnFft = 16;

}  // namespace

CarrierCanceller::CarrierCanceller(std::size_t fft_size)
    : fft_size_(fft_size),
      bands_(fft_size / 2),
      hop_(std::max<std::size_t>(fft_size / kHopsAnFft, 1)) {}

bool CarrierCanceller::cancel(std::vector<Symbol>& samples) {
  find_lines(samples);
  const int rounds = carriers_.size() > 1 ? 1 + kRounds : 1;
  for (int round = rounds; round > 0; --round) {
    for (Carrier& carrier : carriers_) refit(carrier, samples, round <= kRounds ? kDepth : 0);
  }
  return !carriers_.empty();
}

void CarrierCanceller::add_errors(std::size_t at, double cfo, const std::vector<int>& subcarriers,
                                  float* variances) const {
  for (const Carrier& carrier : carriers_) {
    for (const Piece& piece : carrier.pieces) {
      if (at < piece.first || at >= piece.end) continue;
      const float error = kErrorOfFit * carrier.density * fft_size_ / (piece.end - piece.first);
      const float place = std::remainder(piece.frequency - cfo, 1) * fft_size_;
      for (std::size_t i = 0; i < subcarriers.size(); ++i) {
        // The envelope of the sinc is what leaks to a subcarrier at most.
        const float angle = static_cast<float>(kTurn / 2) * (subcarriers[i] - place);
        variances[i] += error / std::max(angle * angle, 1.f);
      }
    }
  }
}

std::vector<CarrierCanceller::Tone> CarrierCanceller::tones_at_end(std::size_t count) const {
  std::vector<Tone> tones;
  for (const Carrier& carrier : carriers_) {
    if (carrier.pieces.empty() || carrier.pieces.back().end != count) continue;
    const Piece& last = carrier.pieces.back();
    const double slope = kTurn * last.frequency;
    tones.push_back({last.amplitude * Symbol(std::polar(1.0, slope * (count - last.first))),
                     Symbol(std::polar(1.0, slope))});
  }
  return tones;
}

// Lists the strongest lines first.
void CarrierCanceller::find_lines(const std::vector<Symbol>& samples) {
  measure_periodogram(samples);
  std::vector<Carrier> lines;
  for (std::size_t band = 0; band < bands_; ++band) add_lines(band, lines);
  std::sort(lines.begin(), lines.end(), [](auto& a, auto& b) { return a.height > b.height; });

  // A line is part of a stronger one if it is as near as a drift takes it, or as low as the side
  // lobes of a carrier that lasts a tenth of the stretch.
  carriers_.clear();
  for (const Carrier& line : lines) {
    const auto covers = [&](const Carrier& stronger) {
      const double apart = std::abs(std::remainder(line.frequency - stronger.frequency, 1));
      const double bins = apart * samples.size();
      return apart * fft_size_ < 0.1 || bins < 1.5 ||
             line.height < stronger.height * std::min(10 / (bins * bins), 0.1);
    };
    if (carriers_.size() < kMostCarriers &&
        std::none_of(carriers_.begin(), carriers_.end(), covers))
      carriers_.push_back(line);
  }
}

// The density around a line comes from the highest median of three bands, so that the edge of the
// signal is no line.
void CarrierCanceller::add_lines(std::size_t band, std::vector<Carrier>& lines) {
  const std::size_t size = periodogram_.size();
  const auto bins_of = [&](std::size_t each) {
    each %= bands_;
    return std::pair(&periodogram_[0] + each * size / bands_,
                     &periodogram_[0] + (each + 1) * size / bands_);
  };
  const auto [first, end] = bins_of(band);
  float highest = 0;
#pragma omp simd reduction(max : highest)
  for (const float* bin = first; bin < end; ++bin) highest = std::max(highest, *bin);

  // Counting rules out most bands, in far less time than a median takes.
  const float highest_median = highest * kMedianOfNoise / kLineThreshold;
  int low = 0;
#pragma omp simd reduction(+ : low)
  for (const float* bin = first; bin < end; ++bin) low += *bin < highest_median;
  if (2 * low <= end - first) return;

  float density = 0;
  for (const std::size_t each : {band + bands_ - 1, band, band + 1}) {
    sorted_.assign(bins_of(each).first, bins_of(each).second);
    density = std::max(density, median(sorted_.begin(), sorted_.end()) / kMedianOfNoise);
  }
  for (const float* bin = first; bin < end; ++bin) {
    if (*bin > kLineThreshold * density)
      lines.push_back({static_cast<double>(bin - periodogram_.data()) / size, *bin, density, {}});
  }
}

void CarrierCanceller::measure_periodogram(const std::vector<Symbol>& samples) {
  std::size_t size = 1;
  while (2 * size < 3 * samples.size()) size *= 2;
  Fft& fft = transforms_.try_emplace(size, size, Fft::Direction::kForward).first->second;
  std::fill(std::copy(samples.begin(), samples.end(), fft.input()), fft.input() + size, 0);
  const Symbol* spectrum = fft.run();
  periodogram_.resize(size);
  const float scale = 1.f / samples.size();
  for (std::size_t bin = 0; bin < size; ++bin) periodogram_[bin] = std::norm(spectrum[bin]) * scale;
}

void CarrierCanceller::refit(Carrier& carrier, std::vector<Symbol>& samples, int depth) {
  add(carrier, 1, samples);
  phase_ramp(0, -kTurn * carrier.frequency, samples.size(), ramp_);
  multiply(samples.data(), ramp_.data(), samples.size(), ramp_.data());
  sums_.resize(samples.size() / hop_);
  for (std::size_t i = 0; i < sums_.size(); ++i)
    sums_[i] = std::accumulate(&ramp_[i * hop_], &ramp_[i * hop_] + hop_, Symbol{});
  carrier.pieces.clear();
  fit(carrier, 0, sums_.size(), 0, depth);
  if (!carrier.pieces.empty() && carrier.pieces.back().end == sums_.size() * hop_)
    carrier.pieces.back().end = samples.size();
  add(carrier, -1, samples);
}

// Fits the hops from `first` to `end`. Their tone lies near `offset` from the carrier's line, in
// cycles a hop. Splits may go `depth` levels deeper.
void CarrierCanceller::fit(Carrier& carrier, std::size_t first, std::size_t end, double offset,
                           int depth) {
  const std::size_t count = end - first;
  const auto sum_at = [&](double tried) {
    phase_ramp(0, kTurn * tried, count, ramp_);
    return correlation(&sums_[first], ramp_.data(), count);
  };
  // Less than one FFT says too little of the frequency.
  if (count * hop_ >= fft_size_) {
    const auto height = [&](double tried) { return std::abs(sum_at(tried)); };
    offset = find_peak(height, offset, 1.0 / count, 0.25 / count);
    offset = find_peak(height, offset, 0, 0.05 / count);
  }
  const Symbol mean = sum_at(offset) / static_cast<float>(count);

  const float noise = carrier.density * hop_;
  float best = kSplitThreshold * noise;
  std::size_t split = 0;
  Symbol excess = 0;
  for (std::size_t i = 1; depth > 0 && i < count; ++i) {
    excess += sums_[first + i - 1] * std::conj(ramp_[i - 1]) - mean;
    const float gain = std::norm(excess) * (static_cast<float>(count) / (i * (count - i)));
    if (gain > best) best = gain, split = first + i;
  }
  if (split) {
    fit(carrier, first, split, offset, depth - 1);
    fit(carrier, split, end, offset, depth - 1);
  } else if (std::norm(mean) * count > kPieceThreshold * noise) {
    // A hop's sum has the phase of its middle.
    const double turns = carrier.frequency * first * hop_ - offset * (hop_ - 1) / (2 * hop_);
    carrier.pieces.push_back({first * hop_, end * hop_, carrier.frequency + offset / hop_,
                              mean * Symbol(std::polar(1.0 / hop_, kTurn * turns))});
  }
}

void CarrierCanceller::add(const Carrier& carrier, float sign, std::vector<Symbol>& samples) {
  for (const Piece& piece : carrier.pieces) {
    const std::size_t count = piece.end - piece.first;
    phase_ramp(0, kTurn * piece.frequency, count, ramp_);
    add_scaled(sign * piece.amplitude, ramp_.data(), count, &samples[piece.first]);
  }
}

}  // namespace mlcm
