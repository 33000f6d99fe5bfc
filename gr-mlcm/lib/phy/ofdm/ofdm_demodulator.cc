#include <numeric>
#include <utility>

#include "phy/continuous/frame_search.h"
#include "phy/dsp/statistics.h"
#include "phy/ofdm/noise_tracker.h"
#include "phy/ofdm/preamble.h"
#include "phy/ofdm/stretch_equaliser.h"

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

/// Synchronises from preamble to preamble. Between two of them the sampling frequency offset makes
/// the timing drift, and the residual CFO adds a common phase error. With both taken out, the
/// stretch of symbols goes to the equaliser.
///
/// Without a signal it looks for a preamble at each search step, which is 32 samples on `iboc`.
/// Where it must find the CFO, the cyclic prefixes give the fraction of a subcarrier, less what a
/// steady tone adds to them, and the preamble gives the integer part and the timing. Each band's
/// gains are a least-squares fit to its basis, which on `iboc` is a cubic for each sideband. The
/// residual of that fit gives each subcarrier's noise.
///
/// Phase and gain tracking are off while the prefixes and preambles show only noise, so they cost
/// nothing in a static channel. The symbol in which the gain steps keeps some leakage between its
/// subcarriers.
class OfdmDemodulator final : public Demodulator {
 public:
  explicit OfdmDemodulator(const OfdmFormat& given)
      : format_(given.checked()),
        period_(format_.frame_samples()),
        reader_(history_, format_.fft_size, format_.subcarriers, format_.receive_window),
        prefixes_(format_, history_),
        detector_(format_, reader_, prefixes_),
        search_(format_, history_,
                {double(detector_.search_step()), double(format_.symbol_samples()), lookahead(),
                 lookahead() + (tracks_cfo() ? period_ : 0), lookahead()}),
        noise_(format_),
        phase_(format_),
        equaliser_(format_, input_),
        changes_(format_.subcarriers.size()),
        grid_(format_.cells()),
        grid_weights_(format_.cells()) {
    reader_.origin = format_.origin;
  }

  std::optional<ModemFrame> pull(Symbol* cells, float* weights) override {
    locked_ = locked_ || search_.run([&](double position) { return lock(position); });
    if (!locked_) return search_.silence(cells, weights);
    if (frames_done_ == stretch_.frames) {
      if (!measure_stretch()) return std::nullopt;
      const bool turning =
          tracks_cfo() && phase_.begin(unexplained_turns(), stretch_.ends_in_preamble);
      read_stretch(turning);
      equaliser_.begin(turning ? &phase_ : nullptr);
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

  bool lock(double position) {
    if (!detector_.find(position, from_)) return false;
    acquired_ = true;
    stretch_ = {};
    frames_done_ = 0;
    cfo_drift_ = cfos_ = 0;
    phase_.restart();
    equaliser_.restart();
    noise_.restart();
    noise_.add(from_.noise);
    return true;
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
    if (tracks_cfo())
      prefixes_.residual_cfo(from_.position, frame_symbols() + 1, reader_.frequency());
    input_.to = from_.gains;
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
    // There are eight steps to the narrowest possible peak.
    const double step =
        format_.fft_size / (8.0 * (format_.subcarriers.back() - format_.subcarriers.front() + 1));
    const double drift = find_peak([&](double tried) { return std::abs(match(tried)); },
                                   frames == 1 ? -mean_drift_ : 0, range, step);
    double common_phase = std::arg(match(drift));
    if (tracks_cfo()) {
      // The preambles cannot tell whole turns. The prefixes can, though less exactly.
      const double rough =
          kTurn * frames * period_ *
          prefixes_.residual_cfo(from_.position, frames * frame_symbols() + 1, reader_.frequency());
      common_phase = rough + std::remainder(common_phase - rough, kTurn);
    }
    stretch_ = {frames, true, mean_drift_ + drift / frames, common_phase / frames};
    if (tracks_cfo()) follow_cfo();

    to_.position += drift;
    reader_.advance(drift, 0, to_.gains.data());
    input_.to = to_.gains;
    reader_.advance(0, -common_phase, input_.to.data());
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

  Symbol match(double drift) {
    shifted_ = changes_;
    reader_.advance(drift, 0, shifted_.data());
    return std::reduce(shifted_.begin(), shifted_.end());
  }

  /// A phase that is `turning` within a symbol would leak each subcarrier into its neighbours.
  void read_stretch(bool turning) {
    const std::size_t subcarriers = format_.subcarriers.size();
    input_.from = from_.gains;
    input_.closed = stretch_.ends_in_preamble;
    input_.noise = noise_.powers();
    input_.received.resize(stretch_symbols() * subcarriers);
    input_.outside.resize(stretch_symbols());
    for (std::size_t symbol = 0; symbol < stretch_symbols(); ++symbol) {
      // A drifting CFO bends the phase into a parabola through both preambles.
      const double frames = frames_to(symbol);
      const double bow =
          kTurn / 2 * cfo_drift_ * period_ * period_ * frames * (frames - stretch_.frames);
      const double turn = turning ? steady_turn(symbol + 1) + phase_.turn(symbol) : 0;
      reader_.read(position_of(symbol), -frames * stretch_.common_phase - bow,
                   &input_.received[symbol * subcarriers], turn);
      input_.outside[symbol] = reader_.power_outside();
    }
  }

  /// Returns the turn that the CFO and its drift give a symbol, counted from `from_`.
  double steady_turn(double symbols) const {
    const double from_middle = (symbols / frame_symbols() - stretch_.frames / 2.0) * period_;
    return (stretch_.common_phase / period_ + kTurn * cfo_drift_ * from_middle) * format_.fft_size;
  }

  const std::vector<PrefixTurn>& unexplained_turns() {
    turns_ = prefixes_.turns();
    for (std::size_t k = 0; k < turns_.size(); ++k)
      turns_[k].angle = std::remainder(turns_[k].angle - steady_turn(k), kTurn);
    return turns_;
  }

  ModemFrame demodulate(Symbol* cells, float* weights) {
    const std::size_t width = format_.subcarriers.size();
    for (std::size_t row = 0; row < format_.data_symbols; ++row) {
      const std::size_t symbol = frames_done_ * frame_symbols() + row;
      equaliser_.equalise(symbol, &grid_[row * width], &grid_weights_[row * width]);
      if (position_of(symbol) + format_.fft_size / 2 >= history_.end())
        std::fill_n(&grid_weights_[row * width], width, 0);
    }
    for (std::size_t cell = 0; cell < grid_.size(); ++cell) {
      cells[cell] = grid_[format_.places[cell]];
      weights[cell] = grid_weights_[format_.places[cell]];
    }

    return {from_.position + frames_done_ * (period_ + stretch_.drift),
            true,
            std::exchange(acquired_, false),
            frames_done_ == 0 ? from_.start : frames_done_ == 1 && stretch_.second_starts,
            snr(),
            static_cast<float>(reader_.frequency()),
            static_cast<float>(mean_drift_ / period_)};
  }

  float snr() const {
    const double noise = std::reduce(noise_.powers().begin(), noise_.powers().end(), 0.0);
    return std::min(energy(from_.gains.data(), from_.gains.size()) / noise, 1e8);
  }

  void move_on() {
    if (!stretch_.ends_in_preamble) {
      locked_ = false;
      search_.restart(from_.position + format_.symbol_samples(),
                      from_.position + period_ + stretch_.drift);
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
  PrefixCorrelator prefixes_;
  PreambleDetector detector_;
  FrameSearch search_;
  NoiseTracker noise_;
  CommonPhase phase_;
  StretchEqualiser::Input input_;
  StretchEqualiser equaliser_;

  bool locked_ = false, acquired_ = false;
  double mean_drift_ = 0, stretches_ = 0;  ///< the mean drift a frame, and over how many
  double cfo_ = 0, cfo_position_ = 0;      ///< the last stretch's, in cycles a sample, and where
  double cfo_drift_ = 0, cfos_ = 0;        ///< its mean change a sample, and over how many

  Preamble from_, to_, later_;
  Stretch stretch_;
  std::size_t frames_done_ = 0;
  std::vector<Symbol> changes_, shifted_, grid_;
  std::vector<float> grid_weights_;
  std::vector<PrefixTurn> turns_;
};

}  // namespace

std::unique_ptr<Demodulator> OfdmFormat::demodulator() const {
  return std::make_unique<OfdmDemodulator>(*this);
}

}  // namespace mlcm
