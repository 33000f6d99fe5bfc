#include <algorithm>
#include <array>
#include <map>

#include "codes/make_code.h"
#include "mlcm/batch.h"
#include "mlcm/codes.h"
#include "mlcm/llr_rows.h"
#include "require.h"
#include "turbo/iterations.h"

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
        order(std::move(given)) {
    traits_.options = option::kTurboIterations | option::kAccuracy | option::kScale |
                      option::kEarlyStop | option::kStopLlr | option::kSchedule;
    const std::uint32_t count = info_bits(), second = half->code_bits();
    std::vector<bool> taken(count);
    for (std::uint32_t i = 0; i < count; ++i) {
      require(order[i] < count && !taken[order[i]],
              "a turbo code's interleaver must take each bit once");
      taken[order[i]] = true;
      sent.insert(sent.end(), {2 * i, 2 * i + 1, second + 2 * i + 1});
    }
    for (const std::uint32_t first : {0u, second}) {
      for (std::uint32_t i = 2 * count; i < second; ++i) sent.push_back(first + i);
    }
  }

  const Trellis trellis;
  const CodePtr half;
  const Positions order;
  Positions sent;  ///< where the halves have the code bits
};

class TurboEncoder final : public CodeEncoder {
 public:
  explicit TurboEncoder(const TurboCode& code)
      : code_(code),
        half_(code.half->encoder()),
        permuted_(code.info_bits()),
        halves_(2 * code.half->code_bits()) {}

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

/// Returns the run-up for a word of which `known` bits are not erased, or 0 if none will do.
///
/// A trellis forgets its start only as fast as it hears parity bits. With 16 of them for 8 states,
/// a run-up costs about 0.01 dB. There are few choices, so that frames punctured alike agree.
std::size_t run_up_for(const TurboCode& code, std::size_t known) {
  const double bits = code.info_bits(), parities = (known - bits) / 2;
  const double wanted = 16 * std::max(code.trellis.memory() / 3.0, 1.0);
  for (const std::size_t run_up : {16, 32}) {
    if (1.2 * run_up * parities >= wanted * bits && bits >= 16 * run_up) return run_up;
  }
  return 0;
}

class TurboDecoder final : public CodeDecoder {
 public:
  TurboDecoder(const TurboCode& code, const CodeOptions& options)
      : code_(code), options_(options), encoder_(code) {}

  BitSlice decide(const Llr* channel, Batch batch, Llr* info) override {
    sort_frames(channel, batch);
    unconverged_ = 0;
    for (const auto& [decoder, frames] : kinds_) {
      decoder->load(channel, nullptr);
      BitSlice unsure = frames;
      for (unsigned round = 1; unsure && round <= options_.turbo_iterations; ++round) {
        decoder->iterate(false);
        if (options_.early_stop || round == options_.turbo_iterations)
          unsure = decoder->update_posteriors(unsure, options_.stop_llr);
      }
      unconverged_ |= unsure;
    }
    collect(code_.info_bits(), batch, info,
            [](TurboIterations& decoder, Llr* out) { decoder.write_posteriors(out); });
    restart();
    return 0;
  }

  BitSlice doubted() const override { return unconverged_; }

  void recode(const BitSlice* info, Batch batch, BitSlice* code) override {
    encoder_.encode(info, batch.frames, code);
  }

  Verdict refine(const SoftExchange& exchange, Batch batch) override {
    if (kinds_.empty()) sort_frames(exchange.channel, batch);
    BitSlice unsure = 0;
    for (const auto& [decoder, frames] : kinds_) {
      decoder->load(exchange.channel, exchange.priors);
      for (unsigned round = 1; round <= options_.turbo_iterations; ++round)
        decoder->iterate(exchange.feedback && round == options_.turbo_iterations);
      unsure |= decoder->update_posteriors(frames, options_.stop_llr);
    }
    if (exchange.feedback) {
      collect(code_.code_bits(), batch, exchange.feedback, [&](TurboIterations& decoder, Llr* out) {
        decoder.write_feedback(exchange.priors, out);
      });
    }
    if (exchange.info) {
      collect(code_.info_bits(), batch, exchange.info,
              [](TurboIterations& decoder, Llr* out) { decoder.write_posteriors(out); });
      if (exchange.priors)
        subtract_llrs(exchange.priors, code_.info_bits() * batch.lanes, exchange.info);
    }
    return {0, unsure};
  }

  void restart() override { kinds_.clear(); }

 private:
  /// Finds the frames that take the same run-up, which are nearly always all of them.
  void sort_frames(const Llr* channel, Batch batch) {
    kinds_.clear();
    std::size_t known[kSliceFrames] = {};
    count_known(channel, code_.code_bits(), batch, known);
    std::size_t run_ups[kSliceFrames];
    for (std::size_t frame = 0; frame < batch.frames; ++frame)
      run_ups[frame] = run_up_for(code_, known[frame]);
    for (BitSlice left = batch.mask(); left; left &= ~kinds_.back().second) {
      const std::size_t run_up = run_ups[__builtin_ctz(left)];
      BitSlice frames = 0;
      for (std::size_t frame = 0; frame < batch.frames; ++frame)
        frames |= BitSlice{run_ups[frame] == run_up} << frame;
      kinds_.emplace_back(&decoder_for(run_up, batch.lanes), frames).first->restart();
    }
  }

  TurboIterations& decoder_for(std::size_t run_up, std::size_t lanes) {
    auto& decoder = decoders_[{run_up, lanes, vector_lanes()}];
    if (!decoder) {
      require(lanes == 1 || lanes == vector_lanes(), "a batch has one lane, or those of a vector");
      const TurboWindows windows(code_.info_bits(), code_.trellis.memory(), run_up, lanes);
      decoder = std::make_unique<TurboIterations>(code_.trellis, code_.order, options_, windows);
    }
    return *decoder;
  }

  /// Takes `length` LLRs of each frame from its own decoder, through write(decoder, LLRs).
  template <class Write>
  void collect(std::size_t length, Batch batch, Llr* out, const Write& write) {
    write(*kinds_[0].first, out);
    for (std::size_t i = 1; i < kinds_.size(); ++i) {
      write(*kinds_[i].first, spare_.fit(length * batch.lanes));
      copy_frames(spare_.data(), length, batch, kinds_[i].second, out);
    }
    if (batch.frames < batch.lanes) copy_frames(nullptr, length, batch, ~batch.mask(), out);
  }

  const TurboCode& code_;
  const CodeOptions options_;
  TurboEncoder encoder_;
  std::map<std::array<std::size_t, 3>, std::unique_ptr<TurboIterations>>
      decoders_;                                              ///< by run-up and layout
  std::vector<std::pair<TurboIterations*, BitSlice>> kinds_;  ///< and their frames
  BitSlice unconverged_ = 0;
  Buffer<Llr> spare_;
};

}  // namespace

CodePtr turbo_code(Trellis trellis, std::vector<std::uint32_t> order) {
  require(trellis.recursive() && trellis.outputs() == 2 &&
              trellis.output_taps()[0] == trellis.input_taps(),
          "a turbo code needs a recursive code with a systematic and a parity output");
  return make_code<TurboCode, TurboEncoder, TurboDecoder>(trellis, std::move(order));
}

}  // namespace mlcm
