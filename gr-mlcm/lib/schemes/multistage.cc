#include <algorithm>
#include <array>

#include "mlcm/demapper.h"
#include "mlcm/llr_rows.h"
#include "mlcm/multilevel.h"

namespace mlcm {
namespace {

/// Says whether the levels exchange soft values, and not decisions.
bool decodes_softly(const MultilevelScheme& scheme, const DecoderOptions& options) {
  return scheme.outer() || options.llrs || !options.single_pass();
}

/// Imai and Hirakawa's multistage decoding visits the levels in order, demapping each with what the
/// others have found.
///
/// In a single pass the levels tell each other decisions. Iterated, they exchange extrinsic values,
/// with each other and with the outer code.
class MultistageDecoder final : public BatchDecoder {
 public:
  MultistageDecoder(const MultilevelScheme& scheme, const DecoderOptions& options)
      : scheme_(scheme),
        options_(options),
        soft_(decodes_softly(scheme, options)),
        outer_is_conclusive_(scheme.outer() && scheme.outer()->traits().conclusive),
        demapper_(scheme.constellation()),
        verdicts_(scheme.levels().size()),
        known_bits_(scheme.levels().size()),
        bits_(scheme.info_bits()),
        signs_(scheme.info_bits()) {
    for (const auto& level : scheme.levels()) decoders_.push_back(level.code->decoder(options));
    if (scheme.outer()) outer_ = scheme.outer()->decoder(options);
  }

  void decode(const Received& received, Batch batch, const Decoded& out) override {
    start(received, batch);
    const BitSlice erased = erased_frames();
    if (erased) report_erased(erased, out);
    BitSlice running = batch.mask() & ~erased;
    for (std::size_t iteration = 1; running; ++iteration) {
      for (unsigned pass = 0; pass < options_.schedule[iteration - 1]; ++pass) {
        if (parallel()) demap_all();
        for (std::size_t level = 0; level < decoders_.size(); ++level) {
          soft_ ? refine(level) : decide(level);
        }
      }
      const Llr* result = outer_ ? refine_outer() : level_info_.data();
      // A frame that has stopped keeps its lane, but what the lane does from then on is ignored.
      const BitSlice going_on = options_.early_stop ? unsure() : running;
      const BitSlice stopping =
          iteration < options_.schedule.size() ? running & ~going_on : running;
      if (stopping) report(result, stopping, iteration, out);
      running &= ~stopping;
    }
    unslice_bits(bits_.data(), bits_.size(), batch.frames, out.bits);
  }

 private:
  using Level = MultilevelScheme::Level;

  void start(const Received& received, Batch batch) {
    batch_ = batch;
    plane_ = scheme_.symbols() * batch.lanes;
    given_ = nullptr;
    if (const float* nats = received.label_llrs.values) {
      given_ = given_llrs_.fit(scheme_.label_bits() * plane_);
      load_llrs(nats, scheme_.label_bits() * scheme_.symbols(), batch, given_);
    } else {
      observations_.load(received, scheme_.symbols(), batch);
    }
    feedback_.fit(scheme_.label_bits() * plane_);
    channel_.fit(scheme_.label_bits() * plane_);
    level_info_.fit(scheme_.level_bits() * batch.lanes);
    known_ = {};
    priors_ = nullptr;
    for (const auto& decoder : decoders_) decoder->restart();
    if (outer_) outer_->restart();
  }

  /// The frames in which every symbol is erased. No decoder could become sure of one, so it would
  /// take every iteration to find nothing.
  BitSlice erased_frames() const {
    return given_ ? frames_of_zeros(given_, scheme_.label_bits() * plane_)
                  : frames_of_zeros(observations_.weights(), plane_);
  }

  template <class Number>
  BitSlice frames_of_zeros(const Number* values, std::size_t count) const {
    BitSlice frames = 0;
    for (std::size_t frame = 0; frame < batch_.frames; ++frame) {
      std::size_t item = frame;
      while (item < count && values[item] == 0) item += batch_.lanes;
      frames |= BitSlice{item >= count} << frame;
    }
    return frames;
  }

  void report_erased(BitSlice frames, const Decoded& out) {
    for (BitSlice& bit : bits_) bit &= ~frames;
    for (std::size_t frame = 0; frame < batch_.frames; ++frame) {
      if (!(frames >> frame & 1)) continue;
      if (out.llrs) std::fill_n(out.llrs + frame * bits_.size(), bits_.size(), 0);
      if (out.converged) out.converged[frame] = 0;
      out.iterations[frame] = 0;
      out.failures[frame] = (outer_ ? Decoded::kOuterFailed : 0) | ((1u << decoders_.size()) - 1);
    }
  }

  void decide(std::size_t index) {
    const Level& level = scheme_.levels()[index];
    Llr* info = level_info_.data() + level.first_info_bit * batch_.lanes;
    const Accuracy accuracy =
        level.code->traits().wants_exact_llrs ? options_.accuracy : Accuracy::kMaxLog;
    const Llr* channel = demap(level, accuracy, channel_.data());
    count_known_bits(index, channel);
    const BitSlice failed = decoders_[index]->decide(channel, batch_, info);
    verdicts_[index] = {failed, failed | decoders_[index]->doubted()};
    if (index + 1 == decoders_.size()) return;
    BitSlice* word = word_.fit(level.code->code_bits());
    decide_signs(info, level.code->info_bits(), batch_, signs_.data());
    decoders_[index]->recode(signs_.data(), batch_, word);
    make_certain(word, level.code->code_bits(), batch_, share(level));
  }

  void refine(std::size_t index) {
    const Level& level = scheme_.levels()[index];
    const std::size_t first = level.first_info_bit * batch_.lanes;
    const Llr* channel = parallel() ? channel_.data() + level.first_label_bit * plane_
                                    : demap(level, options_.accuracy, channel_.data());
    count_known_bits(index, channel);
    Llr* feedback = share(level);
    verdicts_[index] = decoders_[index]->refine(
        {channel, priors_ ? priors_ + first : nullptr, level_info_.data() + first, feedback},
        batch_);
    scale_llrs(options_.scale, level.width * plane_, feedback);
    if (options_.feedback != Feedback::kExtrinsic)
      add_llrs(channel, level.width * plane_, feedback);
  }

  const Llr* refine_outer() {
    const std::size_t count = scheme_.level_bits() * batch_.lanes;
    Llr* result = outer_info_.fit(scheme_.info_bits() * batch_.lanes);
    priors_ = outer_feedback_.fit(count);
    scale_llrs(options_.scale, count, level_info_.data());
    outer_verdict_ = outer_->refine({level_info_.data(), nullptr, result, priors_}, batch_);
    scale_llrs(options_.scale, count, priors_);
    if (options_.feedback == Feedback::kExtrinsic) pass_priors_through();
    return result;
  }

  /// A level that decodes nothing, as in BICM-ID, only hands the outer code's values on to the
  /// demapper. Doing that now lets them act in the next round, and not in the one after it.
  void pass_priors_through() {
    for (std::size_t index = 0; index < decoders_.size(); ++index) {
      const Level& level = scheme_.levels()[index];
      if (!level.code->traits().passive) continue;
      const Llr* priors = priors_ + level.first_info_bit * batch_.lanes;
      decoders_[index]->refine({channel_.data(), priors, nullptr, share(level)}, batch_);
    }
  }

  bool parallel() const { return soft_ && options_.feedback == Feedback::kParallel; }

  void demap_all() {
    for (const Level& level : scheme_.levels())
      demap(level, options_.accuracy, channel_.data() + level.first_label_bit * plane_);
    if (known_[0].llrs) add_llrs(feedback_.data(), scheme_.label_bits() * plane_, channel_.data());
  }

  const Llr* demap(const Level& level, Accuracy accuracy, Llr* llrs) {
    if (given_) {
      std::copy_n(given_ + level.first_label_bit * plane_, level.width * plane_, llrs);
      return llrs;
    }
    demapper_.demap_level(level.first_label_bit, level.width, observations_, known_, accuracy,
                          plane_, llrs);
    return llrs;
  }

  /// Where a level writes what it tells the demapper.
  Llr* share(const Level& level) {
    Llr* feedback = feedback_.data() + level.first_label_bit * plane_;
    for (std::size_t bit = 0; bit < level.width; ++bit) {
      known_[level.first_label_bit + bit] = {feedback + bit * plane_, !soft_};
    }
    return feedback;
  }

  void count_known_bits(std::size_t index, const Llr* channel) {
    known_bits_[index].fill(0);
    count_known(channel, scheme_.levels()[index].code->code_bits(), batch_,
                known_bits_[index].data());
  }

  /// Says whether an outer code corrects the levels, so that their doubts no longer count.
  bool outer_decides() const { return outer_ && !scheme_.outer()->traits().passive; }

  BitSlice unsure() const {
    if (outer_decides()) return outer_verdict_.unsure;
    BitSlice frames = 0;
    for (const Verdict& verdict : verdicts_) frames |= verdict.unsure;
    return (frames | outer_verdict_.unsure) & ~outer_verdict_.proven;
  }

  /// A single pass has no rounds to count, so it reports those of an LDPC code.
  unsigned iterations_within_levels(std::size_t frame) const {
    unsigned most = 1;
    for (const auto& decoder : decoders_) most = std::max(most, decoder->iterations(frame));
    return most;
  }

  /// A code is doubted if it has failed, or if it is still unsure. So is one that has heard fewer
  /// bits than it carries, since it turns erasures into zeros, and those pass for a word.
  std::uint32_t failures_of(std::size_t frame) const {
    const auto has = [&](BitSlice frames) { return frames >> frame & 1; };
    std::uint32_t levels = 0;
    std::size_t known_in_all = 0;
    for (std::size_t index = 0; index < verdicts_.size(); ++index) {
      const std::size_t known = known_bits_[index][frame];
      const bool unsure = has(verdicts_[index].unsure & ~outer_verdict_.proven) ||
                          known < scheme_.levels()[index].code->info_bits();
      levels |= (has(verdicts_[index].failed) || (unsure && !outer_decides())) << index;
      known_in_all += known;
    }
    if (has(outer_verdict_.failed | outer_verdict_.unsure) ||
        (outer_ && known_in_all < scheme_.info_bits()))
      return Decoded::kOuterFailed | levels;
    return outer_is_conclusive_ ? 0 : levels;
  }

  void report(const Llr* result, BitSlice frames, std::size_t iteration, const Decoded& out) {
    decide_signs(result, signs_.size(), batch_, signs_.data());
    for (std::size_t i = 0; i < bits_.size(); ++i) bits_[i] ^= (bits_[i] ^ signs_[i]) & frames;
    const BitSlice unconverged = unsure();
    if (out.llrs) store_nats(result, bits_.size(), batch_, frames, out.llrs);
    for (std::size_t frame = 0; frame < batch_.frames; ++frame) {
      if (!(frames >> frame & 1)) continue;
      if (out.converged) out.converged[frame] = !(unconverged >> frame & 1);
      out.iterations[frame] = soft_ ? iteration : iterations_within_levels(frame);
      out.failures[frame] = failures_of(frame);
    }
  }

  const MultilevelScheme& scheme_;
  const DecoderOptions options_;
  const bool soft_, outer_is_conclusive_;
  const Demapper demapper_;
  std::vector<std::unique_ptr<CodeDecoder>> decoders_;
  std::unique_ptr<CodeDecoder> outer_;

  Batch batch_{};
  std::size_t plane_ = 0;  ///< the LLRs of one label bit
  Observations observations_;
  Llr* given_ = nullptr;  ///< the label bits' LLRs, if those were received instead
  LabelKnowledge known_;
  Llr* priors_ = nullptr;  ///< of the levels' information bits, once the outer code has run
  std::vector<Verdict> verdicts_;
  Verdict outer_verdict_;
  std::vector<std::array<std::size_t, kSliceFrames>> known_bits_;  ///< by level, and then by frame
  Buffer<Llr> given_llrs_, channel_, feedback_, level_info_, outer_info_, outer_feedback_;
  Buffer<BitSlice> word_;
  std::vector<BitSlice> bits_, signs_;
};

}  // namespace

OptionSet MultilevelScheme::acting_options(const DecoderOptions& options) const {
  const bool soft = decodes_softly(*this, options);
  const bool coupled = Demapper(constellation_).couples_bits();
  OptionSet acting = 0;
  const auto add = [&](const Code& code) {
    const CodeTraits& traits = code.traits();
    acting |= traits.options;
    if (soft || code.ranks_bits(options)) acting |= traits.soft_options;
    if (traits.soft_options) acting |= option::kSchedule;
    if (coupled && (soft || traits.wants_exact_llrs)) acting |= option::kAccuracy;
  };
  for (const Level& level : levels_) add(*level.code);
  if (outer_) add(*outer_);

  // A level hears feedback from the levels before it, and from all once there is a second pass.
  const bool fed_back = soft && (levels_.size() > 1 || !options.single_pass());
  if (outer_ || coupled) acting |= option::kSchedule;
  if (outer_ || (coupled && fed_back)) acting |= option::kScale | option::kAccuracy;
  if (fed_back) acting |= option::kFeedback;
  if (options.schedule.size() > 1) acting |= option::kEarlyStop;
  return acting;
}

std::unique_ptr<BatchDecoder> MultilevelScheme::batch_decoder(const DecoderOptions& options) const {
  return std::make_unique<MultistageDecoder>(*this, options);
}

}  // namespace mlcm
