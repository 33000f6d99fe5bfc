#include <numeric>
#include <utility>

#include "phy/continuous/frame_search.h"
#include "phy/single_carrier/frame_clock.h"
#include "phy/single_carrier/pilot_interpolator.h"
#include "phy/single_carrier/spur_canceller.h"

namespace mlcm {
namespace {

// One try of the search covers this number of starts.
constexpr std::size_t kPlaces = 512;

// A clean frame's evidence is about the symbols in its words. That of noise exceeds x with the
// probability exp(-x).
constexpr float kAcquisitionThreshold = 20, kTrackingThreshold = 8;

// A large CFO mismatches the filter and costs evidence, so a place with this much gets a second
// look with the filter tuned to it.
constexpr float kCandidateThreshold = 11;

// A frame is read again while spurs are found in it.
constexpr int kSpurRounds = 3;

// The taps span three quarters of a word, which leaves the fit enough freedom. Most echoes come
// after the strongest path.
Equaliser::Geometry equaliser_for(const SingleCarrierFormat& format) {
  return {9 * format.word / 16, 3 * format.word / 16, format.slots, format.word, format.word_slots};
}

/// Finds frames by differential correlation with the preamble and the postamble. The timing comes
/// from the known symbols, so there is no loop to slip in a deep fade. On `single-carrier` the
/// linear equaliser reaches 18 symbols back and 6 ahead. It is fitted to about 16 frames, or to
/// fewer while the echoes move.
///
/// It reads a frame ahead, because the gains of a frame's last cells need the next one's pilots.
class SingleCarrierDemodulator final : public Demodulator {
 public:
  explicit SingleCarrierDemodulator(const SingleCarrierFormat& format)
      : format_(format),
        word_(format.word),
        step_(format.samples_per_symbol),
        back_(equaliser_for(format).back),
        length_(format.frame_samples()),
        lookahead_(length_ + 2 * format.pulse_samples),
        lookback_(word_ + back_ * step_),
        filter_(history_, format.pulse),
        equaliser_(equaliser_for(format)),
        search_(format, history_,
                {kPlaces, double(word_ * step_), lookback_, kPlaces + word_ * step_ + lookahead_,
                 lookahead_}),
        interpolator_(format.column),
        words_(3 * word_),
        turns_(kPlaces + word_ * step_),
        phases_(turns_),
        gains_(format.cells()) {
    for (Frame* frame : {&previous_, &current_, &next_}) frame->symbols.resize(format.slots);
    for (const bool start : {false, true}) {
      const Symbol* known = format.known[start].data();
      for (std::size_t slot = 0; slot + 1 < format.slots; ++slot)
        known_turns_[start].push_back(known[slot + 1] * std::conj(known[slot]) /
                                      std::norm(known[0]));
    }
  }

  std::optional<ModemFrame> pull(Symbol* cells, float* weights) override {
    locked_ = locked_ || search_.run([&](double position) { return lock_to_best_place(position); });
    if (!locked_) return search_.silence(cells, weights);
    if (!history_.reaches(clock_.position + lookahead_)) return std::nullopt;
    locked_ = read_frame(next_);
    divide_by_gains(cells, weights);
    const ModemFrame facts = current_.facts;
    const double cursor = std::trunc(facts.position) + word_;
    search_.restart(cursor, facts.position + length_);
    history_.forget_before(cursor - lookback_);
    std::swap(previous_, current_);
    std::swap(current_, next_);
    return facts;
  }

 private:
  struct Frame {
    ModemFrame facts{};
    float noise = 0;
    std::vector<Symbol> symbols;
  };

  struct Match {
    Symbol sum;  ///< of how the words' symbols turn from one to the next, beyond what was sent
    bool start;
  };

  float evidence(const Match& match) const { return std::norm(match.sum) / (2 * (word_ - 1)); }
  const Symbol* known(const Frame& frame) const { return format_.known[frame.facts.start].data(); }

  /// Reads pulses as MatchedFilter::read() does, and leaves in `turns_` how the phase turns from
  /// each to the one `lag` later.
  void read_turns(double position, double step, std::size_t count, std::size_t lag) {
    filter_.read(position, step, count, phases_.data());
    limit(phases_.data(), count, phases_.data());
    multiply_conjugate(&phases_[lag], phases_.data(), count - lag, turns_.data());
  }

  /// Correlates the words differentially with each of kPlaces starts from the cursor on.
  bool lock_to_best_place(double cursor) {
    filter_.tune(0, cursor);
    filter_.dc = filter_.leakage = 0;
    std::array<Symbol, kPlaces> sums[2] = {};
    for (const std::size_t first : format_.word_slots) {
      read_turns(cursor + first * step_, 1, turns_.size(), step_);
      for (const bool start : {false, true}) {
        for (std::size_t k = 0; k + 1 < word_; ++k)
          add_scaled(std::conj(known_turns_[start][first + k]), &turns_[k * step_], kPlaces,
                     sums[start].data());
      }
    }
    Match best{};
    std::size_t place = 0;
    for (const bool start : {false, true}) {
      for (std::size_t i = 0; i < kPlaces; ++i) {
        if (std::norm(sums[start][i]) > std::norm(best.sum))
          best = {sums[start][i], start}, place = i;
      }
    }
    if (evidence(best) <= kCandidateThreshold) return false;
    const double position = cursor + place;
    clock_ = {position};
    tune_by(best, position);
    const Match tuned = match_words();
    return std::max(evidence(best), evidence(tuned)) > kAcquisitionThreshold &&
           lock(position, tuned);
  }

  void tune_by(const Match& match, double position) {
    filter_.tune(filter_.frequency() + std::arg(match.sum) / (kTurn * step_), position);
  }

  bool lock(double position, const Match& match) {
    tune_by(match, position);
    frames_ = 0;
    interpolator_.restart();
    equaliser_.restart();
    // Each measurement is exact only near the truth, so close in before any of them counts.
    for (int round = 0; round < 4; ++round) {
      measure_timing(match.start);
      clock_ = {clock_.position, clock_.drift};
    }
    read_symbols(current_, match.start);
    retune(current_, true);
    locked_ = read_frame(current_);
    current_.facts.acquired = true;
    previous_.facts.locked = false;
    return locked_;
  }

  bool read_frame(Frame& frame) {
    const Match match = match_words();
    frame.facts = {};
    if (evidence(match) < kTrackingThreshold) return false;
    measure_timing(match.start);
    read_symbols(frame, match.start);
    if (equaliser_.train(known(frame))) equaliser_.run(frame.symbols.data());
    follow_noise(frame);
    frame.facts = {clock_.position,
                   true,
                   false,
                   match.start,
                   0,
                   static_cast<float>(filter_.frequency()),
                   static_cast<float>(clock_.drift / length_)};
    clock_.next_frame(length_);
    retune(frame, false);
    return true;
  }

  double position_of(std::size_t slot) const {
    return clock_.at(double(slot) / format_.slots, length_);
  }

  void read_symbols(Frame& frame, bool start) {
    frame.facts.start = start;
    const double step = (length_ + clock_.drift) / format_.slots;
    for (int round = 0; round < kSpurRounds; ++round) {
      filter_.read(clock_.position - back_ * step, step, equaliser_.input.size(),
                   equaliser_.input.data());
      equaliser_.run(frame.symbols.data());
      if (!cancel_spurs(format_, filter_, equaliser_, clock_.position, step, frame.symbols.data(),
                        known(frame)))
        break;
    }
  }

  Match match_words() {
    Match matches[] = {{0, false}, {0, true}};
    for (const std::size_t first : format_.word_slots) {
      read_turns(position_of(first), step_, word_, 1);
      for (Match& match : matches)
        match.sum += correlation(turns_.data(), &known_turns_[match.start][first], word_ - 1);
    }
    return matches[evidence(matches[1]) > evidence(matches[0])];
  }

  /// Takes a Gauss-Newton step toward the timing at which the words' gains are smoothest.
  void measure_timing(bool start) {
    constexpr double kNudge = 0.125;
    for (const std::size_t first : format_.word_slots) {
      Symbol *early = words_.data(), *now = early + word_, *late = now + word_;
      filter_.read(position_of(first) - kNudge, step_, word_, early);
      filter_.read(position_of(first), step_, word_, now);
      filter_.read(position_of(first) + kNudge, step_, word_, late);
      double roughness = kTiny, slope = 0, steepness = kTiny;
      for (std::size_t k = 0; k + 2 < word_; ++k) {
        const Symbol* known = &format_.known[start][first + k];
        const auto value = second_difference(&now[k], known),
                   change =
                       (second_difference(&late[k], known) - second_difference(&early[k], known)) /
                       (2 * kNudge);
        roughness += std::norm(value);
        slope += std::real(value * std::conj(change));
        steepness += std::norm(change);
      }
      const double variance = roughness / (steepness * word_);
      clock_.correct((first + word_ / 2.0) / format_.slots,
                     std::clamp(-slope / steepness, -1.0, 1.0), variance + 1e-6);
    }
  }

  void follow_noise(Frame& frame) {
    double noise = 0;
    for (const std::size_t first : format_.word_slots) {
      for (std::size_t slot = first; slot + 2 < first + word_; ++slot)
        noise += std::norm(second_difference(&frame.symbols[slot], &known(frame)[slot]));
    }
    noise /= 6 * 2 * (word_ - 2);
    const bool sudden = noise > 2.5 * noise_ || noise_ > 2.5 * noise;
    noise_ += (noise - noise_) / (sudden ? 1 : std::min(frames_ + 1, 8.0));
    frame.noise = noise_ + kTiny;
  }

  /// The pilots give the frequency finely, unless the channel changes too much between them.
  void retune(const Frame& frame, bool fully) {
    const auto gain = [&](std::size_t slot) {
      return std::complex<double>(frame.symbols[slot] / known(frame)[slot]);
    };
    constexpr std::size_t kNear = 4;
    const std::size_t column = format_.column;
    std::complex<double> near = 0, far = 0;
    double power = 0;
    for (const std::size_t first : format_.word_slots) {
      for (std::size_t slot = first; slot + kNear < first + word_; ++slot)
        near += gain(slot + kNear) * std::conj(gain(slot));
    }
    for (std::size_t slot = 0; slot + column < format_.slots; slot += column) {
      far += gain(slot + column) * std::conj(gain(slot));
      power += std::norm(gain(slot));
    }
    const double rough = std::arg(near) / (kTurn * kNear), fine = std::arg(far) / (kTurn * column);
    const bool steady = std::abs(far) > 0.5 * power && std::abs(rough - fine) < 0.5 / column;
    frames_ += !fully;
    const double change =
        (steady ? fine : rough) / (fully ? 1 : std::min(frames_ + 1, steady ? 8.0 : 64.0));
    filter_.tune(filter_.frequency() + change / step_, clock_.position);
  }

  void divide_by_gains(Symbol* cells, float* weights) {
    // Where the signal starts or ends, the pilots that are missing are mirrored.
    const std::size_t columns = format_.slots / format_.column;
    pilots_.clear();
    for (const Frame* frame : {&previous_, &current_, &next_}) {
      const bool whole = frame->facts.locked && frame->facts.position + length_ <= history_.end();
      const Frame& source = whole ? *frame : current_;
      for (std::size_t column = 0; column < columns; ++column) {
        const std::size_t slot =
            (frame == &source ? column : columns - 1 - column) * format_.column;
        pilots_.push_back(source.symbols[slot] / known(source)[slot]);
      }
    }

    const std::size_t count = format_.cells(), square = format_.depth * format_.depth;
    const std::size_t before = (PilotInterpolator::kPilots - format_.depth) / 2;
    for (std::size_t first = 0; first < count; first += square) {
      const std::size_t column = columns + format_.cell_slots[first] / format_.column - before;
      interpolator_.run(&pilots_[column], current_.noise / std::norm(format_.known[0][0]));
      for (std::size_t cell = first; cell < first + square; ++cell) {
        const std::size_t slot = format_.cell_slots[cell];
        gains_[cell] = interpolator_.gain(format_.slots + slot - column * format_.column);
        cells[cell] = current_.symbols[slot];
      }
    }
    zero_force(cells, gains_.data(), count, cells, weights);
    for (std::size_t cell = 0; cell < count; ++cell)
      weights[cell] = std::min(weights[cell] / current_.noise, 1e8f);
    current_.facts.snr = std::reduce(weights, weights + count, 0.0) / count;
  }

  const SingleCarrierFormat format_;
  const std::size_t word_, step_, back_;
  const double length_, lookahead_, lookback_;  ///< in samples
  MatchedFilter filter_;
  Equaliser equaliser_;
  FrameSearch search_;
  PilotInterpolator interpolator_;
  FrameClock clock_;                    ///< of the frame to be read next
  std::vector<Symbol> known_turns_[2];  ///< by flag: from each slot's known symbol to the next
  std::vector<Symbol> words_, turns_, phases_, pilots_, gains_;

  bool locked_ = false;
  double frames_ = 0, noise_ = 0;
  Frame previous_, current_, next_;
};

}  // namespace

std::unique_ptr<Demodulator> SingleCarrierFormat::demodulator() const {
  return std::make_unique<SingleCarrierDemodulator>(*this);
}

}  // namespace mlcm
