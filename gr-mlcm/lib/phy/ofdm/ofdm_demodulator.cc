#include <limits>
#include <utility>

#include "phy/continuous/search_gate.h"
#include "phy/dsp/vector_sum.h"
#include "phy/ofdm/common_gain.h"
#include "phy/ofdm/common_phase.h"
#include "phy/ofdm/disturbance.h"
#include "phy/ofdm/noise_tracker.h"
#include "phy/ofdm/preamble.h"

namespace mlcm {
namespace {

// Preambles that impulses have hit are bridged, two in a row. Then the search starts again.
constexpr std::size_t kLongestBridge = 3;

// The share of each frame's timing error that is corrected, and of its drift that is remembered.
constexpr double kTimingGain = 0.25, kDriftGain = 0.1;

// The share of each preamble's error of the DC offset that is corrected.
constexpr float kDcGain = 0.5;

// The CFO's drift is the mean of its changes, with this time constant in stretches.
constexpr double kCfoChangesAveraged = 8;

constexpr float kTiny = std::numeric_limits<float>::min();

/// Works from preamble to preamble. Between two of them the sampling frequency offset makes the
/// timing drift, and the residual CFO adds a common phase error. With both taken out, the channel's
/// gains are interpolated linearly, and a zero-forcing equaliser divides by them. Where the phase
/// or the gain leaves that straight line, each symbol gets a factor that all its subcarriers share.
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
        phase_(format_),
        later_gains_(format_.subcarriers.size()),
        changes_(later_gains_),
        shifted_(later_gains_),
        gains_(later_gains_),
        grid_(format_.cells()),
        grid_weights_(format_.cells()),
        gain_powers_(format_.subcarriers.size()),
        shares_(gain_powers_),
        cell_powers_(gain_powers_) {}

  std::optional<ModemFrame> pull(Symbol* cells, float* weights) override {
    if (!locked_ && !search()) return report_silence(cells, weights);
    if (frames_done_ == stretch_.frames) {
      if (!measure_stretch()) return std::nullopt;
      const bool turning =
          tracks_cfo() && phase_.begin(unexplained_turns(), stretch_.ends_in_preamble);
      read_stretch(turning);
      follow_phase_and_gain(turning);
    }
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
    bool second_starts = false;          ///< the flag of a preamble that was read, but bridged
  };

  double lookahead() const { return 2.0 * format_.symbol_samples() + format_.fft_size; }

  std::size_t frame_symbols() const { return format_.data_symbols + 1; }

  /// Counts the symbols between the stretch's preambles, with any preambles that were missed.
  std::size_t stretch_symbols() const { return stretch_.frames * frame_symbols() - 1; }

  /// Returns how many frames after `from_` one of those symbols starts.
  double frames_to(std::size_t symbol) const { return (symbol + 1.0) / frame_symbols(); }

  double position_of(std::size_t symbol) const {
    return from_.position + frames_to(symbol) * (period_ + stretch_.drift);
  }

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
        cfo_drift_ = cfos_ = 0;
        phase_.restart();
        gain_.restart();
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
    bool second_starts = false;
    for (std::size_t frames = 1; frames <= kLongestBridge; ++frames) {
      const double expected = from_.position + frames * (period_ + mean_drift_);
      if (!history_.reaches(expected + lookahead())) return false;
      if (is_cut(expected) || !detector_.confirm(expected, from_, to_)) continue;
      if (frames == 1 && noise_.is_impulse(to_.noise)) {
        // A glancing hit or a step of the gain leaves the preamble recognisable. If the next is as
        // noisy, it was neither.
        const double next = expected + period_ + mean_drift_;
        if (!history_.reaches(next + lookahead())) return false;
        if (detector_.confirm(next, from_, later_) && !noise_.is_impulse(later_.noise)) {
          second_starts = to_.start;
          continue;
        }
      }
      noise_.add(to_.noise);
      reader_.dc += kDcGain * to_.dc_error;
      align(frames);
      stretch_.second_starts = second_starts;
      frames_done_ = 0;
      return true;
    }
    stretch_ = {1, false, mean_drift_, tracks_cfo() ? 0 : stretch_.common_phase};
    if (tracks_cfo()) reader_.cfo_from_prefixes(from_.position, frame_symbols() + 1);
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
      const double rough = kTurn * frames * period_ *
                           reader_.cfo_from_prefixes(from_.position, frames * frame_symbols() + 1);
      common_phase = rough + std::remainder(common_phase - rough, kTurn);
    }
    stretch_ = {frames, true, mean_drift_ + drift / frames, common_phase / frames};
    if (tracks_cfo()) follow_cfo();

    to_.position += drift;
    reader_.advance(drift, 0, to_.gains.data());
    later_gains_ = to_.gains;
    reader_.advance(0, -common_phase, later_gains_.data());
  }

  /// Takes the stretch's mean CFO, which is that of its middle.
  void follow_cfo() {
    const double cfo = reader_.frequency() + stretch_.common_phase / (kTurn * period_);
    const double middle = from_.position + stretch_.frames * period_ / 2;
    if (cfos_ > 0) cfo_drift_ += ((cfo - cfo_) / (middle - cfo_position_) - cfo_drift_) / cfos_;
    cfos_ = std::min(cfos_ + 1, kCfoChangesAveraged);
    cfo_ = cfo;
    cfo_position_ = middle;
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
    const double curvature = 2 * height - below - above;
    return curvature > 0 ? best + step * std::clamp((above - below) / (2 * curvature), -1.0, 1.0)
                         : best;
  }

  /// A phase that is `turning` within a symbol would leak each subcarrier into its neighbours.
  void read_stretch(bool turning) {
    const std::size_t subcarriers = format_.subcarriers.size();
    received_.resize(stretch_symbols() * subcarriers);
    outside_.resize(stretch_symbols());
    for (std::size_t symbol = 0; symbol < stretch_symbols(); ++symbol) {
      // A drifting CFO bends the phase into a parabola through both preambles.
      const double frames = frames_to(symbol);
      const double bow =
          kTurn / 2 * cfo_drift_ * period_ * period_ * frames * (frames - stretch_.frames);
      const double turn = turning ? steady_turn(symbol + 1) + phase_.turn(symbol) : 0;
      reader_.read(position_of(symbol), -frames * stretch_.common_phase - bow,
                   &received_[symbol * subcarriers], turn);
      outside_[symbol] = reader_.power_outside();
    }
    disturbance_.start_stretch(outside_);
  }

  /// Finds each symbol's common factor. While the channel holds still it looks at no cell.
  void follow_phase_and_gain(bool turning) {
    const bool closed = stretch_.ends_in_preamble;
    const bool swelling =
        gain_.begin(stretch_symbols(), from_.gains, later_gains_, noise_.powers(), closed);
    factors_.assign(stretch_symbols(), 1);
    if (!turning && !swelling) return;

    for (std::size_t symbol = 0; symbol < stretch_symbols(); ++symbol) {
      const bool is_missed_preamble = (symbol + 1) % frame_symbols() == 0;
      if (!is_missed_preamble) look_at_cells(symbol, turning);
    }
    const std::vector<double>* phases = turning ? &phase_.solve() : nullptr;
    const std::vector<double>* levels = swelling ? gain_.solve() : nullptr;
    for (std::size_t symbol = 0; symbol < stretch_symbols(); ++symbol) {
      factors_[symbol] =
          std::polar(levels ? std::exp((*levels)[symbol]) : 1, phases ? (*phases)[symbol] : 0);
    }
  }

  /// Returns the turn that the CFO and its drift give a symbol, counted from `from_`.
  double steady_turn(double symbols) const {
    const double from_middle = (symbols / frame_symbols() - stretch_.frames / 2.0) * period_;
    return (stretch_.common_phase / period_ + kTurn * cfo_drift_ * from_middle) * format_.fft_size;
  }

  const std::vector<PrefixTurn>& unexplained_turns() {
    turns_ = reader_.prefix_turns();
    for (std::size_t k = 0; k < turns_.size(); ++k)
      turns_[k].angle = std::remainder(turns_[k].angle - steady_turn(k), kTurn);
    return turns_;
  }

  /// Equalises a symbol by the preambles alone, and shows it to the trackers.
  void look_at_cells(std::size_t symbol, bool for_phase) {
    const std::size_t count = format_.subcarriers.size();
    const Symbol* received = &received_[symbol * count];
    const float* noise = noise_.powers().data();
    Symbol* cells = shifted_.data();
    float *shares = shares_.data(), *powers = cell_powers_.data();
    interpolate_gains(symbol);

    // A subcarrier with less than the mean SNR counts less, so a dead or jammed one adds nothing.
    for (std::size_t i = 0; i < count; ++i) shares[i] = std::min(gain_powers_[i] / noise[i], 1e8f);
    const float snr = vector_sum(count, [&](std::size_t i) { return shares[i]; }) / count + kTiny;
    for (std::size_t i = 0; i < count; ++i) shares[i] = std::min(shares[i] * (1 / snr), 1.0f);
    for (std::size_t i = 0; i < count; ++i)
      cells[i] = received[i] * std::conj(gains_[i]) * (1 / gain_powers_[i]);
    for (std::size_t i = 0; i < count; ++i) powers[i] = std::norm(cells[i]);

    const float total = vector_sum(count, [&](std::size_t i) { return shares[i]; }) + kTiny;
    const auto mean = [&](auto term) {
      return vector_sum(count, [&](std::size_t i) { return shares[i] * term(i); }) / total;
    };
    const float power = mean([&](std::size_t i) { return powers[i]; });
    const float scatter =
        mean([&](std::size_t i) { return shares[i] * (powers[i] - power) * (powers[i] - power); });
    const float of_noise = mean([&](std::size_t i) { return noise[i] / gain_powers_[i]; });
    const float impulse = disturbance_.impulse(symbol);
    const float of_impulse =
        impulse > 0 ? mean([&](std::size_t i) { return impulse / gain_powers_[i]; }) : 0;
    if (!std::isfinite(scatter + of_noise + of_impulse)) return;
    // An impulse's power is known from few bins, and so only to about a half.
    gain_.see(symbol, power - of_noise - of_impulse, scatter / total + of_impulse * of_impulse / 4);
    if (for_phase) phase_.see(symbol, cells, shares, power);
  }

  void interpolate_gains(std::size_t symbol) {
    const float along = frames_to(symbol) / stretch_.frames;
    const Symbol early = (1 - along) * factors_[symbol], late = along * factors_[symbol];
    const Symbol *from = from_.gains.data(), *to = later_gains_.data();
    Symbol* gains = gains_.data();
    for (std::size_t i = 0; i < gains_.size(); ++i) gains[i] = early * from[i] + late * to[i];
    for (std::size_t i = 0; i < gains_.size(); ++i) gain_powers_[i] = std::norm(gains[i]) + kTiny;
  }

  ModemFrame demodulate(Symbol* cells, float* weights) {
    const double length = period_ + stretch_.drift;
    for (std::size_t row = 0; row < format_.data_symbols; ++row)
      equalise(frames_done_ * frame_symbols() + row, row);
    for (std::size_t cell = 0; cell < grid_.size(); ++cell) {
      cells[cell] = grid_[format_.places[cell]];
      weights[cell] = grid_weights_[format_.places[cell]];
    }

    const double position = from_.position + frames_done_ * length;
    reported_until_ = position + length;
    return {position,
            true,
            std::exchange(acquired_, false),
            frames_done_ == 0 ? from_.start : frames_done_ == 1 && stretch_.second_starts,
            snr(),
            static_cast<float>(reader_.frequency()),
            static_cast<float>(mean_drift_ / period_)};
  }

  /// Puts a symbol of the stretch into a row of the frame's grid.
  void equalise(std::size_t symbol, std::size_t row) {
    const std::size_t subcarriers = format_.subcarriers.size();
    const float recorded = position_of(symbol) + format_.fft_size / 2 < history_.end();
    const Symbol* received = &received_[symbol * subcarriers];
    Symbol* values = &grid_[row * subcarriers];
    float* weights = &grid_weights_[row * subcarriers];
    interpolate_gains(symbol);
    const float* noise =
        disturbance_.noise(symbol, received, gain_powers_.data(), noise_.powers().data());
    for (std::size_t i = 0; i < subcarriers; ++i) {
      values[i] = received[i] * (std::conj(gains_[i]) / gain_powers_[i]);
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
    if (tracks_cfo()) {
      const double next_middle = from_.position + period_ / 2;
      reader_.tune(cfo_ + cfo_drift_ * (next_middle - cfo_position_), from_.position);
    }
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
  CommonPhase phase_;
  CommonGain gain_;

  bool locked_ = false, acquired_ = false;
  double cursor_ = 0, reported_until_ = 0;
  double mean_drift_ = 0, stretches_ = 0;  ///< the mean drift a frame, and over how many
  double cfo_ = 0, cfo_position_ = 0;      ///< the last stretch's, in cycles a sample, and where
  double cfo_drift_ = 0, cfos_ = 0;        ///< its mean change a sample, and over how many

  Preamble from_, to_, later_;
  Stretch stretch_;
  std::size_t frames_done_ = 0;
  std::vector<Symbol> later_gains_, changes_, shifted_, gains_, grid_;
  std::vector<float> grid_weights_, gain_powers_, shares_, cell_powers_;

  // These have an entry or a row for each symbol of the stretch.
  std::vector<Symbol> received_, factors_;
  std::vector<float> outside_;
  std::vector<PrefixTurn> turns_;
};

}  // namespace

std::unique_ptr<Demodulator> OfdmFormat::demodulator() const {
  return std::make_unique<OfdmDemodulator>(*this);
}

}  // namespace mlcm
