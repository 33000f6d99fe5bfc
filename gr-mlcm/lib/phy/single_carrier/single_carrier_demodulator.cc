#include <limits>
#include <utility>

#include "phy/continuous/search_gate.h"
#include "phy/single_carrier/equaliser.h"
#include "phy/single_carrier/frame_clock.h"
#include "phy/single_carrier/matched_filter.h"
#include "phy/single_carrier/pilot_interpolator.h"
#include "phy/single_carrier/spur_canceller.h"
#include "phy/single_carrier/unique_words.h"

namespace mlcm {
namespace {

using Format = SingleCarrierFormat;
constexpr std::size_t kWord = Format::kWord, kSlots = Format::kSlots, kColumns = Format::kColumns;
constexpr std::size_t kStep = Format::kSamplesPerSymbol;
constexpr double kLength = kSlots * kStep, kLookahead = kLength + 2 * Format::kPulseSamples;
constexpr std::size_t kPlaces = 512, kSpan = kPlaces + kWord * kStep;
constexpr std::size_t kLookBack = kWord + Equaliser::kBack * kStep;
constexpr float kTiny = std::numeric_limits<float>::min();

// The evidence of a clean frame is 62. That of noise exceeds x with the probability exp(-x).
constexpr float kAcquisitionThreshold = 20, kTrackingThreshold = 8;

// A large CFO mismatches the filter and costs evidence, so a place with this much gets a second
// look with the filter tuned to it.
constexpr float kCandidateThreshold = 11;

// A frame is read again while spurs are found in it.
constexpr int kSpurRounds = 3;

Symbol unit(Symbol value) { return value / std::sqrt(std::norm(value) + kTiny); }

/// Reads a frame ahead, because the gains of a frame's last cells need the next one's pilots.
class SingleCarrierDemodulator final : public Demodulator {
 public:
  explicit SingleCarrierDemodulator(const Format& format)
      : format_(format),
        filter_(format, history_),
        gate_(history_, kLength, kLookahead),
        interpolator_(Format::kColumn) {}

  std::optional<ModemFrame> pull(Symbol* cells, float* weights) override {
    if (!locked_ && !search()) return report_silence(cells, weights);
    if (!history_.reaches(clock_.position + kLookahead)) return std::nullopt;
    locked_ = read_frame(next_);
    divide_by_gains(cells, weights);
    const ModemFrame facts = current_.facts;
    reported_until_ = facts.position + kLength;
    cursor_ = static_cast<std::int64_t>(facts.position) + kWord;
    gate_.restart(cursor_);
    history_.forget_before(cursor_ - kLookBack);
    std::swap(previous_, current_);
    std::swap(current_, next_);
    return facts;
  }

 private:
  struct Frame {
    ModemFrame facts{};
    float noise = 0;
    std::array<Symbol, kSlots> symbols;

    const std::vector<Symbol>& known(const Format& format) const {
      return format.known[facts.start];
    }
  };

  struct Match {
    Symbol sum;  ///< of how the words' symbols turn from one to the next, beyond what was sent
    bool start;

    float evidence() const { return std::norm(sum) / (2 * (kWord - 1)); }
  };

  bool search() {
    while (cursor_ < reported_until_ + kLength + kPlaces && cursor_ < history_.end() &&
           history_.reaches(cursor_ + kSpan + kLookahead)) {
      if (gate_.open(cursor_) && lock_to_best_place()) return true;
      cursor_ += kPlaces;
    }
    history_.forget_before(cursor_ - kLookBack);
    return false;
  }

  /// Correlates the words differentially with each of kPlaces starts from the cursor on.
  bool lock_to_best_place() {
    filter_.tune(0, cursor_);
    filter_.dc = filter_.leakage = 0;
    std::array<Symbol, kPlaces> sums[2] = {};
    for (const std::size_t first : kWordSlots) {
      std::array<Symbol, kSpan> turns;
      filter_.read(cursor_ + first * kStep, 1, kSpan, turns.data());
      for (Symbol& value : turns) value = unit(value);
      for (std::size_t i = 0; i + kStep < kSpan; ++i)
        turns[i] = turns[i + kStep] * std::conj(turns[i]);
      for (const bool start : {false, true}) {
        for (std::size_t k = 0; k + 1 < kWord; ++k) {
          const Symbol undo = undoing(start, first + k);
          for (std::size_t i = 0; i < kPlaces; ++i) sums[start][i] += undo * turns[i + k * kStep];
        }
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
    if (best.evidence() <= kCandidateThreshold) return false;
    const double position = cursor_ + place;
    clock_ = {position};
    tune_by(best, position);
    const Match tuned = match_words();
    return std::max(best.evidence(), tuned.evidence()) > kAcquisitionThreshold &&
           lock(position, tuned);
  }

  void tune_by(const Match& match, double position) {
    filter_.tune(filter_.frequency() + std::arg(match.sum) / (kTurn * kStep), position);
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

  std::optional<ModemFrame> report_silence(Symbol* cells, float* weights) {
    if (cursor_ < reported_until_ + kLength + kWord * kStep) return std::nullopt;
    std::fill_n(cells, format_.cells(), Symbol{});
    std::fill_n(weights, format_.cells(), 0);
    reported_until_ += kLength;
    return ModemFrame{reported_until_ - kLength, false, false, false, 0, 0, 0};
  }

  bool read_frame(Frame& frame) {
    const Match match = match_words();
    frame.facts = {};
    if (match.evidence() < kTrackingThreshold) return false;
    measure_timing(match.start);
    read_symbols(frame, match.start);
    if (equaliser_.train(filtered_, frame.known(format_).data()))
      equaliser_.run(filtered_, frame.symbols.data());
    follow_noise(frame);
    frame.facts = {clock_.position,
                   true,
                   false,
                   match.start,
                   0,
                   static_cast<float>(filter_.frequency()),
                   static_cast<float>(clock_.drift / kLength)};
    clock_.next_frame(kLength);
    retune(frame, false);
    return true;
  }

  Symbol undoing(bool start, std::size_t slot) const {
    return unit(format_.known[start][slot] * std::conj(format_.known[start][slot + 1]));
  }

  std::array<Symbol, kWord> read_word(std::size_t first, double late = 0) {
    std::array<Symbol, kWord> word;
    filter_.read(clock_.at(double(first) / kSlots, kLength) + late, kStep, kWord, word.data());
    return word;
  }

  void read_symbols(Frame& frame, bool start) {
    frame.facts.start = start;
    const double step = (kLength + clock_.drift) / kSlots;
    for (int round = 0; round < kSpurRounds; ++round) {
      filter_.read(clock_.position - Equaliser::kBack * step, step, filtered_.size(),
                   filtered_.data());
      equaliser_.run(filtered_, frame.symbols.data());
      if (!cancel_spurs(filter_, equaliser_, clock_.position, step, frame.symbols.data(),
                        frame.known(format_).data()))
        break;
    }
  }

  Match match_words() {
    Match matches[] = {{0, false}, {0, true}};
    for (const std::size_t first : kWordSlots) {
      const auto word = read_word(first);
      for (std::size_t k = 0; k + 1 < kWord; ++k) {
        const Symbol turn = unit(word[k + 1]) * std::conj(unit(word[k]));
        for (Match& match : matches) match.sum += undoing(match.start, first + k) * turn;
      }
    }
    return matches[matches[1].evidence() > matches[0].evidence()];
  }

  void measure_timing(bool start) {
    constexpr double kNudge = 0.125;
    for (const std::size_t first : kWordSlots) {
      const auto early = read_word(first, -kNudge), now = read_word(first),
                 late = read_word(first, kNudge);
      double roughness = kTiny, slope = 0, steepness = kTiny;
      for (std::size_t k = 0; k + 2 < kWord; ++k) {
        const Symbol* known = &format_.known[start][first + k];
        const auto value = second_difference(&now[k], known),
                   change =
                       (second_difference(&late[k], known) - second_difference(&early[k], known)) /
                       (2 * kNudge);
        roughness += std::norm(value);
        slope += std::real(value * std::conj(change));
        steepness += std::norm(change);
      }
      const double variance = roughness / (steepness * kWord);
      clock_.correct((first + kWord / 2.0) / kSlots, std::clamp(-slope / steepness, -1.0, 1.0),
                     variance + 1e-6);
    }
  }

  void follow_noise(Frame& frame) {
    double noise = 0;
    for (const std::size_t first : kWordSlots) {
      for (std::size_t slot = first; slot + 2 < first + kWord; ++slot)
        noise += std::norm(second_difference(&frame.symbols[slot], &frame.known(format_)[slot]));
    }
    noise /= 6 * 2 * (kWord - 2);
    const bool sudden = noise > 2.5 * noise_ || noise_ > 2.5 * noise;
    noise_ += (noise - noise_) / (sudden ? 1 : std::min(frames_ + 1, 8.0));
    frame.noise = noise_ + kTiny;
  }

  /// The pilots give the frequency finely, unless the channel changes too much between them.
  void retune(const Frame& frame, bool fully) {
    const auto gain = [&](std::size_t slot) {
      return std::complex<double>(frame.symbols[slot] / frame.known(format_)[slot]);
    };
    constexpr std::size_t kNear = 4, kFar = Format::kColumn;
    std::complex<double> near = 0, far = 0;
    double power = 0;
    for (const std::size_t first : kWordSlots) {
      for (std::size_t slot = first; slot + kNear < first + kWord; ++slot)
        near += gain(slot + kNear) * std::conj(gain(slot));
    }
    for (std::size_t slot = 0; slot + kFar < kSlots; slot += kFar) {
      far += gain(slot + kFar) * std::conj(gain(slot));
      power += std::norm(gain(slot));
    }
    const double rough = std::arg(near) / (kTurn * kNear), fine = std::arg(far) / (kTurn * kFar);
    const bool steady = std::abs(far) > 0.5 * power && std::abs(rough - fine) < 0.5 / kFar;
    frames_ += !fully;
    const double change =
        (steady ? fine : rough) / (fully ? 1 : std::min(frames_ + 1, steady ? 8.0 : 64.0));
    filter_.tune(filter_.frequency() + change / kStep, clock_.position);
  }

  void divide_by_gains(Symbol* cells, float* weights) {
    // Where the signal starts or ends, the pilots that are missing are mirrored.
    std::array<Symbol, 3 * kColumns> pilots;
    Symbol* out = pilots.data();
    for (const Frame* frame : {&previous_, &current_, &next_}) {
      const bool whole = frame->facts.locked && frame->facts.position + kLength <= history_.end();
      const Frame& source = whole ? *frame : current_;
      for (std::size_t column = 0; column < kColumns; ++column) {
        const std::size_t slot =
            (frame == &source ? column : kColumns - 1 - column) * Format::kColumn;
        *out++ = source.symbols[slot] / source.known(format_)[slot];
      }
    }

    constexpr std::size_t kCells = Format::kDepth * Format::kDepth;
    constexpr std::size_t kBefore = (PilotInterpolator::kPilots - Format::kDepth) / 2;
    double total = 0;
    for (std::size_t first = 0; first < format_.cells(); first += kCells) {
      const std::size_t column = kColumns + Format::slot_of(first) / Format::kColumn - kBefore;
      interpolator_.run(&pilots[column], current_.noise / std::norm(format_.known[0][0]));
      for (std::size_t cell = first; cell < first + kCells; ++cell) {
        const std::size_t slot = Format::slot_of(cell);
        const Symbol gain = interpolator_.gain(kSlots + slot - column * Format::kColumn);
        const float power = std::norm(gain) + kTiny;
        cells[cell] = current_.symbols[slot] * (std::conj(gain) / power);
        total += weights[cell] = std::min(power / current_.noise, 1e8f);
      }
    }
    current_.facts.snr = total / format_.cells();
  }

  const Format format_;
  MatchedFilter filter_;
  Equaliser equaliser_;
  Equaliser::Input filtered_;
  SearchGate gate_;
  PilotInterpolator interpolator_;
  FrameClock clock_;  ///< of the frame to be read next

  bool locked_ = false;
  std::int64_t cursor_ = 0;
  double reported_until_ = 0, frames_ = 0, noise_ = 0;
  Frame previous_, current_, next_;
};

}  // namespace

std::unique_ptr<Demodulator> SingleCarrierFormat::demodulator() const {
  return std::make_unique<SingleCarrierDemodulator>(*this);
}

}  // namespace mlcm
