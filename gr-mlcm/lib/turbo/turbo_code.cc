#include <algorithm>

#include "codes/make_code.h"
#include "mlcm/bcjr.h"
#include "mlcm/codes.h"
#include "mlcm/llr_rows.h"
#include "require.h"

namespace mlcm {
namespace {

using Positions = std::vector<std::uint32_t>;

/// Its halves are the two copies' words, one after the other. The second's data bits are not sent.
class TurboCode : public Code {
 public:
  TurboCode(const Trellis& trellis, Positions given)
      : Code(given.size(), 3 * given.size() + 4 * trellis.memory()),
        trellis(trellis),
        half(convolutional_code(trellis, given.size(), Ending::kTerminated)),
        order(std::move(given)),
        inverse(info_bits(), kNoRow),
        places(2 * half->code_bits(), kNoRow) {
    traits_.options = option::kTurboIterations | option::kAccuracy | option::kScale |
                      option::kEarlyStop | option::kStopLlr | option::kSchedule;
    const std::uint32_t count = info_bits(), second = half->code_bits();
    for (std::uint32_t i = 0; i < count; ++i) {
      require(order[i] < count && inverse[order[i]] == kNoRow,
              "a turbo code's interleaver must take each bit once");
      inverse[order[i]] = i;
      data.push_back(2 * i);
      sent.insert(sent.end(), {2 * i, 2 * i + 1, second + 2 * i + 1});
    }
    for (const std::uint32_t first : {0u, second}) {
      for (std::uint32_t i = 2 * count; i < second; ++i) sent.push_back(first + i);
    }
    for (std::uint32_t i = 0; i < sent.size(); ++i) places[sent[i]] = i;
  }

  const Trellis trellis;
  const CodePtr half;
  Positions order, inverse;
  Positions sent, places;  ///< code bits to positions in the halves, and back
  Positions data;          ///< where the halves have the information bits
};

class TurboEncoder final : public CodeEncoder {
 public:
  explicit TurboEncoder(const TurboCode& code)
      : code_(code),
        half_(code.half->encoder()),
        permuted_(code.info_bits()),
        halves_(code.places.size()) {}

  void encode(const BitSlice* info, std::size_t frames, BitSlice* out) override {
    for (std::size_t i = 0; i < permuted_.size(); ++i) permuted_[i] = info[code_.order[i]];
    half_->encode(info, frames, halves_.data());
    half_->encode(permuted_.data(), frames, &halves_[code_.half->code_bits()]);
    for (const std::size_t position : code_.sent) *out++ = halves_[position];
  }

 private:
  const TurboCode& code_;
  std::unique_ptr<CodeEncoder> half_;
  std::vector<BitSlice> permuted_, halves_;
};

/// Runs Berrou's turbo decoding: two BCJR decoders exchange extrinsic LLRs through the interleaver.
class TurboDecoder final : public CodeDecoder {
 public:
  TurboDecoder(const TurboCode& code, const CodeOptions& options)
      : code_(code), options_(options), bcjr_(code.trellis, options.accuracy), encoder_(code) {}

  BitSlice decide(const Llr* channel, Batch batch, Llr* info) override {
    restart();
    load(channel, nullptr, batch);
    BitSlice running = batch.mask();
    unconverged_ = 0;
    for (unsigned round = 1; running; ++round) {
      const Llr* posteriors = iterate(nullptr, batch);
      const bool last = round >= options_.turbo_iterations;
      if (!last && !options_.early_stop) continue;
      const BitSlice unsure = frames_below(posteriors, code_.info_bits(), batch, options_.stop_llr);
      const BitSlice stopping = last ? running : running & ~unsure;
      copy_frames(posteriors, code_.info_bits(), batch, stopping, info);
      unconverged_ |= stopping & unsure;
      running &= ~stopping;
    }
    copy_frames(nullptr, code_.info_bits(), batch, ~batch.mask(), info);
    return 0;
  }

  BitSlice doubted() const override { return unconverged_; }

  void recode(const BitSlice* info, Batch batch, BitSlice* code) override {
    encoder_.encode(info, batch.frames, code);
  }

  Verdict refine(const SoftExchange& exchange, Batch batch) override {
    const std::size_t count = code_.info_bits() * batch.lanes;
    load(exchange.channel, exchange.priors, batch);
    Llr* feedback = exchange.feedback ? feedback_.fit(code_.places.size() * batch.lanes) : nullptr;
    for (unsigned round = 1; round < options_.turbo_iterations; ++round) iterate(nullptr, batch);
    const Llr* posteriors = iterate(feedback, batch);
    if (feedback) {
      if (exchange.priors) add_to_rows(exchange.priors, code_.data, batch, feedback);
      gather_rows(feedback, code_.sent, batch, exchange.feedback);
    }
    if (exchange.info) {
      std::copy_n(posteriors, count, exchange.info);
      if (exchange.priors) subtract_llrs(exchange.priors, count, exchange.info);
    }
    return {0, frames_below(posteriors, code_.info_bits(), batch, options_.stop_llr)};
  }

  void restart() override { started_ = false; }

 private:
  void load(const Llr* channel, const Llr* priors, Batch batch) {
    undo_gather(channel, code_.sent, code_.places, batch,
                halves_.fit(code_.places.size() * batch.lanes));
    if (priors) add_to_rows(priors, code_.data, batch, halves_.data());
  }

  /// The first half's values hold the channel's, so the second needs none for the data bits.
  const Llr* iterate(Llr* feedback, Batch batch) {
    const std::size_t bits = code_.info_bits(), count = bits * batch.lanes;
    const std::size_t steps = bits + code_.trellis.memory(), second = 2 * steps * batch.lanes;
    Llr *first_extrinsics = first_extrinsics_.fit(count),
        *second_extrinsics = second_extrinsics_.fit(count);
    Llr *priors = priors_.fit(count), *found = found_.fit(count);
    bcjr_.run({halves_.data(), started_ ? second_extrinsics : nullptr, first_extrinsics, feedback},
              steps, bits, {0, 0}, batch);
    if (options_.scale < 1) {
      // Scale only what the half has added to the channel's values.
      gather_rows(halves_.data(), code_.data, batch, found);
      subtract_llrs(found, count, first_extrinsics);
      scale_llrs(options_.scale, count, first_extrinsics);
      add_llrs(found, count, first_extrinsics);
    }
    gather_rows(first_extrinsics, code_.order, batch, priors);
    bcjr_.run({halves_.data() + second, priors, found, feedback ? feedback + second : nullptr},
              steps, bits, {0, 0}, batch);
    scale_llrs(options_.scale, count, found);
    gather_rows(found, code_.inverse, batch, second_extrinsics);
    started_ = true;
    add_llrs(second_extrinsics, count, first_extrinsics);
    return first_extrinsics;
  }

  const TurboCode& code_;
  const CodeOptions options_;
  Bcjr bcjr_;
  TurboEncoder encoder_;
  bool started_ = false;
  BitSlice unconverged_ = 0;
  Buffer<Llr> halves_, feedback_, first_extrinsics_, second_extrinsics_, priors_, found_;
};

}  // namespace

CodePtr turbo_code(Trellis trellis, std::vector<std::uint32_t> order) {
  require(trellis.recursive() && trellis.outputs() == 2 &&
              trellis.output_taps()[0] == trellis.input_taps(),
          "a turbo code needs a recursive code with a systematic and a parity output");
  return make_code<TurboCode, TurboEncoder, TurboDecoder>(trellis, std::move(order));
}

}  // namespace mlcm
