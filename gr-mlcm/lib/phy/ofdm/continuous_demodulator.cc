#include "phy/ofdm/continuous_demodulator.h"

#include <numeric>

#include "phy/dsp/statistics.h"
#include "require.h"

namespace mlcm {
namespace {

// The share of each frame's error that the loops correct.
constexpr double kTimingGain = 0.3, kFrequencyGain = 0.5, kClockGain = 0.05;
constexpr double kMostClockError = 1e-3;

// This is the weight of earlier frames, in the delay profile and in each subcarrier's noise.
constexpr float kMemory = 0.7f;

// A subcarrier whose noise exceeds the median by this factor keeps its own figure.
constexpr float kInterfered = 3;

// Cells gain nothing beyond this SNR, and below the second the loops stand still.
constexpr float kHighestSnr = 1e4, kLowestSnr = 1;

// The estimator starts from this share of the power as noise, and each run comes nearer the truth.
constexpr float kStartingNoise = 0.03f;
constexpr int kStartingRuns = 3;

std::size_t checked_symbols(const ContinuousOfdmDemodulator::Format& format) {
  const std::size_t period = format.grid.rows.size() * format.grid.subcarriers.size();
  require(period && !format.factors.empty() && format.factors.size() % period == 0,
          "a frame must be whole periods of the grid");
  return format.factors.size() / format.grid.subcarriers.size();
}

}  // namespace

// Symbols before a frame cost no delay, so more of them are used than after it.
ContinuousOfdmDemodulator::ContinuousOfdmDemodulator(Format format, const Track& track)
    : format_(std::move(format)),
      width_(format_.grid.subcarriers.size()),
      symbols_(checked_symbols(format_)),
      before_(2 * symbols_),
      after_(2 * symbols_ / 3),
      estimator_(format_.grid),
      reader_(history_, format_.grid.fft_size, format_.grid.subcarriers),
      track_(track),
      channel_{0, 0},
      rows_((before_ + symbols_ + after_) * width_),
      residuals_(width_),
      interference_(width_),
      profile_(2 * format_.grid.fft_size),
      frame_{std::vector<Symbol>(symbols_ * width_), std::vector<float>(symbols_ * width_), 0} {
  float pilots = 0, inverses = 0;
  for (std::size_t cell = 0; cell < format_.factors.size(); ++cell) {
    inverse_factors_.push_back(1.f / format_.factors[cell]);
    if (!format_.grid.is_pilot(cell / width_, cell % width_)) continue;
    pilots += 1;
    inverses += 1 / std::norm(format_.factors[cell]);
  }
  pilot_power_ = pilots / inverses;
}

// The window begins in the middle of the prefix, so that echoes may come on both sides.
double ContinuousOfdmDemodulator::window_start(std::ptrdiff_t symbol) const {
  const double length = (format_.grid.fft_size + format_.prefix) * (1 + track_.clock);
  return track_.position + symbol * length + format_.prefix / 2.0;
}

bool ContinuousOfdmDemodulator::has_frame() const {
  const double size = format_.grid.fft_size;
  // One more symbol leaves room for the window to move.
  if (!history_.finished()) return history_.reaches(window_start(symbols_ + after_) + size);
  return window_start(symbols_ - 1) + size - format_.prefix / 2.0 <= history_.end();
}

// The frame is at `before_`. Symbols outside the stream are left out, since zeros are no pilots.
SymbolSpan ContinuousOfdmDemodulator::span() const {
  SymbolSpan span{0, before_ + symbols_ + after_, before_, before_ + symbols_};
  const auto start = [&](std::ptrdiff_t row) { return window_start(row - before_); };
  while (span.first < span.first_wanted && start(span.first) < 0) ++span.first;
  while (span.end > span.end_wanted && start(span.end - 1) + format_.grid.fft_size > history_.end())
    --span.end;
  return span;
}

void ContinuousOfdmDemodulator::transform(const SymbolSpan& span) {
  reader_.tune(Oscillator{track_.cfo, track_.position});
  for (std::size_t symbol = span.first; symbol < span.end; ++symbol) {
    Symbol* row = &rows_[symbol * width_];
    reader_.read(window_start(symbol - before_), 0, row);
    multiply(row, &inverse_factors_[symbol % symbols_ * width_], width_, row);
  }
}

const ChannelEstimator::Result& ContinuousOfdmDemodulator::estimate_channel() {
  channel_.delay = format_.prefix / 2.0;
  return estimator_.estimate(rows_.data(), span_, channel_, kHighestSnr);
}

// A search knows the track only roughly, so the first frame corrects it before it is read.
void ContinuousOfdmDemodulator::settle() {
  // The estimator needs cells with a power of about 1.
  reader_.scale = 1;
  transform(span_ = span());
  double energy = 0;
  for (std::size_t cell = before_ * width_; cell < (before_ + symbols_) * width_; ++cell)
    energy += std::norm(std::complex<double>(rows_[cell]));
  reader_.scale = 1 / std::sqrt(energy / (symbols_ * width_) + 1e-60);
  transform(span_);
  channel_.noise = kStartingNoise;
  for (int run = 1; run < kStartingRuns; ++run) estimate_channel();
  if (!(estimate_channel().power > kLowestSnr * channel_.noise * pilot_power_)) return;
  follow_oscillators();
  follow_echoes();
}

const ContinuousOfdmDemodulator::Frame& ContinuousOfdmDemodulator::read() {
  if (!frames_followed_) settle();
  transform(span_ = span());
  const ChannelEstimator::Result& estimate = estimate_channel();
  measure_interference(span_, estimate);

  // The estimator's noise is that of pilots which were divided by their amplitude.
  const float noise = channel_.noise * pilot_power_;
  const float error = estimate.error - channel_.noise + noise;
  frame_.snr = estimate.power / noise;
  for (std::size_t symbol = 0; symbol < symbols_; ++symbol) {
    Symbol* cells = &frame_.cells[symbol * width_];
    float* weights = &frame_.weights[symbol * width_];
    zero_force(&rows_[(before_ + symbol) * width_], estimate.gains.complex_row(symbol), width_,
               cells, weights);
    for (std::size_t i = 0; i < width_; ++i) {
      const float weight = weights[i] / std::max(error, interference_[i]);
      const bool usable = weight > 0 && weight < 1e30f && weights[i] > 1e-30f;
      cells[i] = usable ? cells[i] : 0;
      weights[i] = usable ? weight : 0;
    }
  }
  return frame_;
}

// Another station's carrier spoils a few subcarriers. One without pilots goes by its neighbours.
void ContinuousOfdmDemodulator::measure_interference(const SymbolSpan& span,
                                                     const ChannelEstimator::Result& estimate) {
  const float keep = std::min(kMemory, frames_followed_ / (frames_followed_ + 1.f));
  std::vector<std::size_t> places;
  std::vector<float> sorted;
  for (std::size_t place = 0; place < width_; ++place) {
    float sum = 0, count = 0;
    for (std::size_t symbol = span.first_wanted; symbol < span.end_wanted; ++symbol) {
      if (!format_.grid.is_pilot(symbol, place)) continue;
      const Symbol& gain = estimate.gains.complex_row(symbol - span.first_wanted)[place];
      sum += std::norm(rows_[symbol * width_ + place] - gain) * pilot_power_;
      count += 1;
    }
    if (!count) continue;
    if (std::isfinite(sum)) residuals_[place] = keep * residuals_[place] + (1 - keep) * sum / count;
    places.push_back(place);
    sorted.push_back(residuals_[place]);
  }
  const float limit = kInterfered * median(sorted.begin(), sorted.end());
  const auto own = [&](std::size_t at) { return residuals_[at] > limit ? residuals_[at] : 0; };
  for (std::size_t next = 1; next < places.size(); ++next) {
    const std::size_t low = places[next - 1], high = places[next];
    for (std::size_t at = low; at <= high; ++at)
      interference_[at] = own(low) + (own(high) - own(low)) * (at - low) / (high - low);
  }
}

void ContinuousOfdmDemodulator::move_on() {
  track_.position = window_start(symbols_) - format_.prefix / 2.0;
  if (frame_.snr > kLowestSnr) {
    follow_oscillators();
    follow_echoes();
    ++frames_followed_;
  }
  history_.forget_before(window_start(-before_) - format_.grid.fft_size);
}

// From one pilot to the next, all subcarriers turn by the CFO, and each in proportion to its
// frequency by the clock's error. A wide grid may turn a whole circle, so the slope is searched.
void ContinuousOfdmDemodulator::follow_oscillators() {
  const std::vector<int>& subcarriers = format_.grid.subcarriers;
  const std::size_t lag = format_.grid.rows.size(), extent = subcarriers.back() - subcarriers[0];
  std::vector<Symbol> changes(extent + 1);
  for (std::size_t symbol = span_.first_wanted; symbol + lag < span_.end; ++symbol) {
    const Symbol *then = &rows_[symbol * width_], *now = then + lag * width_;
    for (std::size_t place = 0; place < width_; ++place) {
      if (format_.grid.is_pilot(symbol, place))
        changes[subcarriers[place] - subcarriers[0]] += now[place] * std::conj(then[place]);
    }
  }
  const double samples = lag * (format_.grid.fft_size + format_.prefix);
  const double slope_of_clock = kTurn * samples / format_.grid.fft_size;
  const auto agreement = [&](double clock) {
    const double slope = clock * slope_of_clock;
    phase_ramp(-slope * subcarriers[0], -slope, changes.size(), ramp_);
    return correlation(changes.data(), ramp_.data(), changes.size());
  };
  const double step = 1 / (slope_of_clock * extent);  // a radian across the grid
  const double clock =
      find_peak([&](double tried) { return std::abs(agreement(tried)); }, 0, kMostClockError, step);
  if (!std::isfinite(std::abs(agreement(clock)))) return;

  // The CFO is that which leaves the middle of the grid at rest with the clock as it then is.
  const double gain = std::max(1.0 / (frames_followed_ + 1), kClockGain);
  const double middle = (subcarriers[0] + subcarriers.back()) / 2.0;
  const double turn = std::arg(agreement(clock)) - (1 - gain) * clock * slope_of_clock * middle;
  track_.clock = std::clamp(track_.clock + gain * clock, -kMostClockError, kMostClockError);
  track_.cfo += std::max(gain, kFrequencyGain) * turn / (kTurn * samples);
}

// The window moves to where the prefix holds the most power. The echoes' centre would not do: a
// strong path would draw it so far that a weak one falls outside.
void ContinuousOfdmDemodulator::follow_echoes() {
  const std::ptrdiff_t period = profile_.size(), half = format_.prefix;  // in half samples
  const auto at = [&](std::ptrdiff_t delay) -> float& {
    return profile_[(delay % period + period) % period];
  };
  const DelayProfile fresh = estimator_.profile();
  const float total = std::accumulate(fresh.powers.begin(), fresh.powers.end(), 0.f);
  if (!(total > 0 && std::isfinite(total))) return;
  for (float& power : profile_) power *= kMemory;
  const std::ptrdiff_t count = fresh.powers.size(), end = fresh.first + count;
  for (std::ptrdiff_t i = 0; i < count; ++i) at(fresh.first + i) += fresh.powers[i] / total;

  std::vector<double> worths(count);
  for (std::ptrdiff_t delay = fresh.first; delay < end; ++delay) {
    const float power = at(delay);
    for (std::ptrdiff_t i = 0; power > 1e-4f && i < count; ++i) {
      const float outside = std::abs(delay - fresh.first - i) / static_cast<float>(half);
      const float worth = 1 - 0.02f * outside * outside - std::max(outside - 1, 0.f);
      worths[i] += power * std::max(worth, 0.f);
    }
  }
  const auto best = fresh.first + (std::max_element(worths.begin(), worths.end()) - worths.begin());
  const double gain = std::max(1.0 / (frames_followed_ + 1), kTimingGain);
  const std::ptrdiff_t shift = std::lround(gain * (best - half));
  std::rotate(profile_.begin(), profile_.begin() + (shift + period) % period, profile_.end());
  track_.position += shift / 2.0;
}

}  // namespace mlcm
