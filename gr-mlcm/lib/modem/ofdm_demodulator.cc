#include <limits>
#include <utility>

#include "modem/disturbance.h"
#include "modem/noise_tracker.h"
#include "modem/preamble.h"
#include "modem/search_gate.h"

namespace mlcm {
namespace {

// Preambles that impulses have hit are bridged, two in a row. Then the search starts again.
constexpr std::size_t kLongestBridge = 3;

// The share of each frame's timing error that is corrected, and of its drift that is remembered.
constexpr double kTimingGain = 0.25, kDriftGain = 0.1;

// The share of each preamble's error of the DC offset that is corrected.
constexpr float kDcGain = 0.5;

/// Works from preamble to preamble. Between two of them the sampling frequency offset makes the
/// timing drift, and the residual CFO adds a common phase error. With both taken out, the channel's
/// gains are interpolated linearly, and a zero-forcing equaliser divides by them.
class OfdmDemodulator final : public Demodulator {
 public:
  explicit OfdmDemodulator(const OfdmFormat& given)
      : format_(given.checked()),
        period_(format_.frame_samples()),
        reader_(format_, history_),
        detector_(format_, reader_),
        gate_(history_, period_, lookahead()),
        noise_(format_),
        disturbance_(format_),
        later_gains_(format_.subcarriers.size()),
        changes_(later_gains_),
        shifted_(later_gains_),
        grid_(format_.cells()),
        grid_weights_(format_.cells()),
        outside_(format_.data_symbols),
        gain_powers_(format_.subcarriers.size()) {}

  std::optional<ModemFrame> pull(Symbol* cells, float* weights) override {
    if (!locked_ && !search()) return report_silence(cells, weights);
    if (frames_done_ == stretch_.frames && !measure_stretch()) return std::nullopt;
    const ModemFrame frame = demodulate(cells, weights);
    if (++frames_done_ == stretch_.frames) move_on();
    return frame;
  }

 private:
  /// From `from_` to the next preamble.
  struct Stretch {
    std::size_t frames = 0;
    bool ends_in_preamble = false;
    double drift = 0, common_phase = 0;  ///< samples and radians a frame
  };

  double lookahead() const { return 2.0 * format_.symbol_samples() + format_.fft_size; }

  bool tracks_cfo() const { return format_.max_cfo > 0; }

  /// Returns whether the stream ends within the preamble at `position`, which would mislead.
  bool is_cut(double position) const {
    return position + format_.symbol_samples() > history_.end();
  }

  bool search() {
    while (cursor_ < reported_until_ + period_ + format_.symbol_samples() &&
           cursor_ < history_.end() &&
           history_.reaches(cursor_ + lookahead() + (tracks_cfo() ? period_ : 0))) {
      locked_ = gate_.open(cursor_) && detector_.find(cursor_, from_);
      if (locked_) {
        acquired_ = true;
        stretch_ = {};
        frames_done_ = 0;
        noise_.restart();
        noise_.add(from_.noise);
        return true;
      }
      cursor_ += detector_.search_step();
    }
    history_.forget_before(cursor_ - lookahead());
    return false;
  }

  std::optional<ModemFrame> report_silence(Symbol* cells, float* weights) {
    if (cursor_ < reported_until_ + period_ + format_.symbol_samples()) return std::nullopt;
    std::fill_n(cells, format_.cells(), Symbol{});
    std::fill_n(weights, format_.cells(), 0);
    reported_until_ += period_;
    return ModemFrame{reported_until_ - period_, false, false, false, 0, 0, 0};
  }

  bool measure_stretch() {
    for (std::size_t frames = 1; frames <= kLongestBridge; ++frames) {
      const double expected = from_.position + frames * (period_ + mean_drift_);
      if (!history_.reaches(expected + lookahead())) return false;
      if (is_cut(expected) || !detector_.confirm(expected, from_, to_)) continue;
      if (frames == 1 && noise_.is_impulse(to_.noise)) {
        // A glancing hit leaves the preamble recognisable. If the next is as noisy, it was no
        // impulse.
        const double next = expected + period_ + mean_drift_;
        if (!history_.reaches(next + lookahead())) return false;
        if (detector_.confirm(next, from_, later_) && !noise_.is_impulse(later_.noise)) continue;
      }
      noise_.add(to_.noise);
      reader_.dc += kDcGain * to_.dc_error;
      align(frames);
      frames_done_ = 0;
      return true;
    }
    stretch_ = {1, false, mean_drift_, tracks_cfo() ? 0 : stretch_.common_phase};
    later_gains_ = from_.gains;
    frames_done_ = 0;
    return true;
  }

  /// Finds the timing drift and the common phase error that make `to_` most like `from_`.
  void align(std::size_t frames) {
    for (std::size_t i = 0; i < changes_.size(); ++i) {
      changes_[i] = to_.gains[i] * std::conj(from_.gains[i]) / noise_.powers()[i];
    }
    // Sidebands far apart match again at regular drifts, so stay within what a clock can do.
    const double range = format_.max_clock_error * period_;
    const double drift = best_drift(frames == 1 ? -mean_drift_ : 0, range);
    double common_phase = std::arg(match(drift));
    if (tracks_cfo()) {
      // The preambles cannot tell whole turns. The prefixes can, though less exactly.
      const double rough =
          kTurn * frames * period_ *
          reader_.cfo_from_prefixes(from_.position, frames * (format_.data_symbols + 1));
      common_phase = rough + std::remainder(common_phase - rough, kTurn);
    }
    stretch_ = {frames, true, mean_drift_ + drift / frames, common_phase / frames};

    to_.position += drift;
    reader_.advance(drift, 0, to_.gains.data());
    later_gains_ = to_.gains;
    reader_.advance(0, -common_phase, later_gains_.data());
  }

  std::complex<double> match(double drift) {
    shifted_ = changes_;
    reader_.advance(drift, 0, shifted_.data());
    std::complex<double> sum = 0;
    for (const Symbol change : shifted_) sum += change;
    return sum;
  }

  double best_drift(double centre, double range) {
    // Eight steps to the narrowest possible peak, then a parabola through the best three.
    const double step =
        format_.fft_size / (8.0 * (format_.subcarriers.back() - format_.subcarriers.front() + 1));
    double best = centre, height = 0;
    for (double drift = centre - range; drift <= centre + range; drift += step) {
      if (const double size = std::abs(match(drift)); size > height) best = drift, height = size;
    }
    const double below = std::abs(match(best - step)), above = std::abs(match(best + step));
    const double bend = 2 * height - below - above;
    return bend > 0 ? best + step * std::clamp((above - below) / (2 * bend), -1.0, 1.0) : best;
  }

  ModemFrame demodulate(Symbol* cells, float* weights) {
    const std::size_t subcarriers = format_.subcarriers.size();
    const double length = period_ + stretch_.drift;
    const auto frames_to = [&](std::size_t symbol) {
      return frames_done_ + (symbol + 1.0) / (format_.data_symbols + 1);
    };
    for (std::size_t symbol = 0; symbol < format_.data_symbols; ++symbol) {
      const double frames = frames_to(symbol);
      reader_.read(from_.position + frames * length, -frames * stretch_.common_phase,
                   &grid_[symbol * subcarriers]);
      outside_[symbol] = reader_.power_outside();
    }
    disturbance_.start_frame(outside_);
    for (std::size_t symbol = 0; symbol < format_.data_symbols; ++symbol) {
      const double middle = from_.position + frames_to(symbol) * length + format_.fft_size / 2;
      equalise(symbol, frames_to(symbol) / stretch_.frames, middle < history_.end());
    }
    for (std::size_t cell = 0; cell < grid_.size(); ++cell) {
      cells[cell] = grid_[format_.places[cell]];
      weights[cell] = grid_weights_[format_.places[cell]];
    }

    const double position = from_.position + frames_done_ * length;
    reported_until_ = position + length;
    return {position,
            true,
            std::exchange(acquired_, false),
            from_.start && frames_done_ == 0,
            snr(),
            static_cast<float>(reader_.frequency()),
            static_cast<float>(mean_drift_ / period_)};
  }

  /// `along` is the symbol's place between the two preambles, from 0 to 1.
  void equalise(std::size_t symbol, float along, float recorded) {
    const std::size_t subcarriers = format_.subcarriers.size();
    Symbol* values = &grid_[symbol * subcarriers];
    float* weights = &grid_weights_[symbol * subcarriers];
    Symbol* gains = shifted_.data();
    for (std::size_t i = 0; i < subcarriers; ++i) {
      gains[i] = from_.gains[i] + along * (later_gains_[i] - from_.gains[i]);
      gain_powers_[i] = std::norm(gains[i]) + std::numeric_limits<float>::min();
    }
    const float* noise =
        disturbance_.noise(symbol, values, gain_powers_.data(), noise_.powers().data());
    for (std::size_t i = 0; i < subcarriers; ++i) {
      values[i] *= std::conj(gains[i]) / gain_powers_[i];
      weights[i] = recorded * std::min(gain_powers_[i] / noise[i], 1e8f);
    }
  }

  float snr() const {
    double signal = 0, noise = 0;
    for (std::size_t i = 0; i < from_.gains.size(); ++i) {
      signal += std::norm(from_.gains[i]);
      noise += noise_.powers()[i];
    }
    return std::min(signal / noise, 1e8);
  }

  void move_on() {
    if (!stretch_.ends_in_preamble) {
      locked_ = false;
      cursor_ = from_.position + format_.symbol_samples();
      gate_.restart(cursor_);
      return;
    }
    stretches_ = std::min(stretches_ + 1, 1 / kDriftGain);
    mean_drift_ += (stretch_.drift - mean_drift_) / stretches_;
    std::swap(from_, to_);
    const double correction = kTimingGain * mean_delay();
    from_.position += correction;
    reader_.advance(correction, 0, from_.gains.data());
    if (tracks_cfo())
      reader_.tune(reader_.frequency() + stretch_.common_phase / (kTurn * period_), from_.position);
    history_.forget_before(from_.position - lookahead());
  }

  /// How much later than the window the signal arrives, from the slope of the gains' phase.
  double mean_delay() const {
    std::complex<double> sum = 0;
    for (std::size_t i = 1; i < from_.gains.size(); ++i) {
      if (format_.subcarriers[i] != format_.subcarriers[i - 1] + 1) continue;
      sum += from_.gains[i] * std::conj(from_.gains[i - 1]) / noise_.powers()[i];
    }
    return -std::arg(sum) * format_.fft_size / kTurn;
  }

  const OfdmFormat format_;
  const double period_;
  SymbolReader reader_;
  PreambleDetector detector_;
  SearchGate gate_;
  NoiseTracker noise_;
  DisturbanceMeter disturbance_;

  bool locked_ = false, acquired_ = false;
  double cursor_ = 0, reported_until_ = 0;
  double mean_drift_ = 0, stretches_ = 0;  ///< the mean drift a frame, and over how many

  Preamble from_, to_, later_;
  Stretch stretch_;
  std::size_t frames_done_ = 0;
  std::vector<Symbol> later_gains_, changes_, shifted_, grid_;
  std::vector<float> grid_weights_, outside_, gain_powers_;
};

}  // namespace

std::unique_ptr<Demodulator> OfdmFormat::demodulator() const {
  return std::make_unique<OfdmDemodulator>(*this);
}

}  // namespace mlcm
