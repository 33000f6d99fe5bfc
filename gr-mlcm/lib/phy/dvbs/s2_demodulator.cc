#include "phy/dvbs/s2_demodulator.h"

#include "phy/dsp/statistics.h"

namespace mlcm::dvbs2 {
namespace {

// A header is found if it scores so much alone, or the first two of these if the header that it
// predicts has the third. From then on the last is enough at each predicted place.
constexpr float kSureScore = 45, kFirstScore = 17, kScoreOfBoth = 40, kSecondScore = 14;
constexpr float kExpectedScore = 11;

// A side lobe never reaches this share of the header before it, as it might after a slip.
constexpr float kShareOfLastScore = 0.3;

// These are in cycles a symbol: how far off a header is found, how far a locked one can be, and how
// far the frequency may be from the headers' estimate besides what their noise explains.
constexpr double kSearchRange = 0.025, kLockedRange = 0.0025, kUnexplainedOffset = 4e-4;

constexpr std::int64_t kSearchedAtOnce = 2048, kHeaderLength = kHeader;
constexpr unsigned kHeadersOfNoise = 16, kFailuresToLoseTrack = 3;
constexpr std::size_t kShownCells = 512;

// This far under its threshold, in dB, a frame is not decoded again, and not at all.
constexpr float kNoSecondAttemptDb = 1.5, kHopelessDb = 3.5;

// Second attempts that fail are paid for, so a signal that never decodes costs a bounded time.
constexpr float kMostCredit = 8, kCreditOfFrame = 0.1;

// Another model is worth a decoding if it is better than the tracked one by this many nats.
constexpr double kBetterEvidence = 4;

Header in_sense(const Symbol* symbols, bool inverted) {
  Header header;
  for (std::size_t i = 0; i < kHeader; ++i)
    header[i] = inverted ? std::conj(symbols[i]) : symbols[i];
  return header;
}

std::vector<std::uint8_t> packed(const std::vector<Bit>& bits) {
  std::vector<std::uint8_t> bytes(bits.size() / 8);
  for (std::size_t i = 0; i < bytes.size(); ++i) {
    std::uint64_t eight = 0;
    for (std::size_t k = 0; k < 8; ++k) eight |= std::uint64_t{bits[8 * i + k]} << 8 * k;
    // The product gathers the lowest bit of each byte in its top byte, the first bit highest.
    bytes[i] = (eight & 0x0101010101010101) * 0x8040201008040201 >> 56;
  }
  return bytes;
}

}  // namespace

std::optional<Demodulator::Frame> Demodulator::pull() {
  if (!pls_ && !search()) return std::nullopt;
  const Pls pls = *pls_;
  const std::int64_t length = pls.is_known() ? pls.length() : kHeader;
  // A frame is still tried if the stream's end cuts off a symbol or two.
  if (stream_.end() < place_ + length + (stream_.finished() ? -2 : kHeaderLength))
    return std::nullopt;

  Frame frame{pls, stream_.position(place_), stream_.position(place_ + length), 0, acquired_, {},
              {}};
  read_headers(pls);
  frame.snr = (1 - noise_share_) / noise_share_;
  const bool decoded = pls.is_known() && !pls.is_dummy() && decode(pls, frame);

  // If the next header is missing, a gap in the samples may have brought it into this frame.
  place_ += next_ ? length : decoded ? length - kHeaderLength : kHeaderLength;
  pls_ = next_, acquired_ = false, searched_from_ = place_;
  stream_.forget_before(place_);
  return frame;
}

/// Looks for a header from `place_` on, as far as the stream has come.
bool Demodulator::search() {
  for (std::int64_t count;; place_ += count) {
    stream_.forget_before(place_ - static_cast<std::int64_t>(kLongestFrame));
    count = std::min(stream_.end() - 2 * kHeaderLength - place_, kSearchedAtOnce);
    if (count < (stream_.finished() ? 1 : kSearchedAtOnce)) return false;
    const auto found = candidates(place_ - kHeaderLength, count + 2 * kHeaderLength);
    for (const Candidate& own : found) {
      // A strong header has side lobes, which come again with the next and so confirm each other.
      const auto hides_it = [&](const Candidate& other) {
        return std::abs(other.place - own.place) < kHeaderLength &&
               other.match.score > own.match.score;
      };
      if (own.place < place_ || own.place >= place_ + count ||
          std::any_of(found.begin(), found.end(), hides_it))
        continue;
      const std::optional<bool> confirmed = is_confirmed(own);
      if (confirmed == false) continue;
      place_ = own.place;
      if (confirmed) acquire(own);
      return confirmed.has_value();
    }
  }
}

/// Returns the matches at `count` places that score enough to be a first header.
std::vector<Demodulator::Candidate> Demodulator::candidates(std::int64_t first,
                                                            std::int64_t count) {
  searched_.resize(count + kHeader);
  stream_.read(first, searched_.size(), searched_.data());
  std::vector<Candidate> found;
  for (const HeaderPlace& each : likely_headers(searched_.data(), count)) {
    const HeaderMatch match =
        read_header(in_sense(&searched_[each.place], each.inverted).data(), 0, kSearchRange);
    if (match.score > kFirstScore)
      found.push_back({first + static_cast<std::int64_t>(each.place), each.inverted, match});
  }
  return found;
}

/// Says whether a match is a header, or nothing if that depends on symbols still to come.
std::optional<bool> Demodulator::is_confirmed(const Candidate& candidate) {
  const HeaderMatch& match = candidate.match;
  if (match.score > kSureScore) return true;
  if (!match.pls.is_known()) return false;
  const std::int64_t next = candidate.place + match.pls.length();
  if (stream_.end() < next + kHeaderLength)
    return stream_.finished() ? std::optional(false) : std::nullopt;
  stream_.read(next, kHeader, headers_[1].data());
  const Header symbols = in_sense(headers_[1].data(), candidate.inverted);
  const float score = read_header(symbols.data(), match.frequency, kLockedRange).score;
  return score > kSecondScore && match.score + score > kScoreOfBoth;
}

void Demodulator::acquire(const Candidate& candidate) {
  const HeaderMatch& match = candidate.match;
  if (candidate.inverted) stream_.invert();
  if (candidate.inverted || std::abs(match.frequency) > 1.5 * kLockedRange) tracker_.lose();
  stream_.tune(stream_.frequency() + match.frequency);
  pls_ = match.pls, acquired_ = true, credit_ = std::max(credit_, kMostCredit / 2);

  // The search misses a few weak headers, so it looks for one more of the same kind before this.
  const std::int64_t earlier = place_ - static_cast<std::int64_t>(match.pls.length());
  if (!match.pls.is_known() || earlier < searched_from_) return;
  stream_.read(earlier, kHeader, headers_[0].data());
  const HeaderMatch before = read_header(headers_[0].data(), 0, kLockedRange);
  if (before.pls.value == match.pls.value && before.score > kExpectedScore) place_ = earlier;
}

/// Reads the frame's header and the next, tunes the stream for the frame, and measures the noise.
void Demodulator::read_headers(Pls pls) {
  const std::int64_t next = place_ + pls.length();
  const double time = (place_ + next) / 2.0;
  const bool tracking = tracker_.is_tracking(time);
  if (tracking) stream_.tune(tracker_.frequency_at(time));
  const auto read_both = [&] {
    stream_.read(place_, kHeader, headers_[0].data());
    if (pls.is_known()) stream_.read(next, kHeader, headers_[1].data());
  };
  read_both();
  next_.reset();
  if (pls.is_known()) {
    const HeaderMatch match = read_header(headers_[1].data(), 0, tracking ? 0 : kLockedRange);
    const float own = header_score(headers_[0].data(), pls, 0);
    if (match.score > std::max(kExpectedScore, kShareOfLastScore * own)) next_ = match.pls;
  }
  if (!tracking) {
    stream_.tune(stream_.frequency() + headers_offset(pls, 2 * kLockedRange));
    read_both();
  }
  if (acquired_) measure_noise(headers_[0], pls);
  if (next_) measure_noise(headers_[1], *next_);
}

/// Returns the frequency that the two headers show, each by itself.
double Demodulator::headers_offset(Pls pls, double range) const {
  const auto score = [&](double frequency) {
    return header_score(headers_[0].data(), pls, frequency) +
           (next_ ? header_score(headers_[1].data(), *next_, frequency) : 0.0);
  };
  return find_peak(score, 0, range, 5e-4);
}

// The noise is kept as a share of the power, which a step in the receiver's gain does not change.
void Demodulator::measure_noise(const Header& symbols, Pls pls) {
  const float score = header_score(symbols.data(), pls, 0);
  const float share = std::clamp((kHeader - score) / (kHeader - 1), 1e-5f, 0.95f);
  // One header's estimate is good to a tenth, so this much is a change.
  if (share > 1.8f * noise_share_ || share < 0.55f * noise_share_) headers_averaged_ = 0;
  headers_averaged_ = std::min(headers_averaged_ + 1, kHeadersOfNoise);
  noise_share_ += (share - noise_share_) / headers_averaged_;
}

bool Demodulator::decode(Pls pls, Frame& frame) {
  const double length = pls.length(), time = place_ + length / 2;
  const float margin_db = 10 * std::log10(frame.snr) - decoder_.modcod(pls).threshold_db;
  credit_ = std::min(credit_ + kCreditOfFrame, kMostCredit);
  if (margin_db < -kHopelessDb) return false;
  stream_.read(place_, pls.length() + kHeader, decoder_.input());
  decoder_.load(pls, next_, noise_share_);

  const bool tracking = tracker_.is_tracking(time);
  bool decoded = tracking && decoder_.decode(tracker_.model());
  if (decoded) {
    tracker_.follow(stream_.frequency() + decoder_.frequency(), time, length, decoder_.estimator());
  } else {
    // The first estimates of the noise are too rough to rule anything out.
    const bool within_reach = margin_db > -kNoSecondAttemptDb || headers_averaged_ < 4;
    const bool with_effort = within_reach && credit_ >= 1;
    if (with_effort || !tracking) decoded = decode_again(pls, time, with_effort);
    if (with_effort && !decoded) --credit_;
    if (within_reach && !decoded && ++failures_ >= kFailuresToLoseTrack) tracker_.lose();
  }
  const std::vector<Symbol>& cells = decoder_.cells();
  for (std::size_t i = 0; i < kShownCells; ++i)
    frame.cells.push_back(cells[i * cells.size() / kShownCells]);
  if (decoded) frame.data = packed(decoder_.bits()), failures_ = 0;
  return decoded;
}

/// Searches for the frequency and the phase noise. With effort it also tries the next best models,
/// and turbo synchronisation.
bool Demodulator::decode_again(Pls pls, double time, bool with_effort) {
  const bool tracking = tracker_.is_tracking(time);
  const double snr = (1 - noise_share_) / noise_share_;
  // This is the Cramer-Rao bound on the frequency from one header.
  const double deviation = std::sqrt(6 / (snr * kHeader * kHeader * kHeader)) / kTurn;
  const double range = std::min(3.5 * deviation + kUnexplainedOffset, 2 * kLockedRange);
  const auto found = CarrierTracker::search(
      decoder_.estimator(), tracking ? headers_offset(pls, kLockedRange) : 0, range);

  const auto restart = [&](const PhaseModel& model) {
    tracker_.restart(stream_.frequency() + decoder_.frequency(), time, model);
    return true;
  };
  if (tracking &&
      found[0].evidence < decoder_.estimator().evidence(tracker_.model()) + kBetterEvidence) {
    if (!decoder_.decode_in_turns(tracker_.model())) return false;
    tracker_.follow(stream_.frequency() + decoder_.frequency(), time, pls.length(),
                    decoder_.estimator());
    return true;
  }
  for (const CarrierTracker::Hypothesis& each : found) {
    if (decoder_.decode(each.model)) return restart(each.model);
    if (!with_effort || tracking) break;
  }
  return with_effort && decoder_.decode_in_turns(found[0].model) && restart(found[0].model);
}

}  // namespace mlcm::dvbs2
