// Forney's concatenation: an outer code corrects the decisions of a trellis-coded scheme.
#include <algorithm>

#include "mlcm/trellis_coded.h"
#include "require.h"
#include "schemes/erasures.h"

namespace mlcm {
namespace {

class ConcatenatedScheme final : public Scheme {
 public:
  ConcatenatedScheme(CodePtr outer, SchemePtr inner)
      : outer(std::move(outer)), inner(std::move(inner)) {}

  std::size_t info_bits() const override { return outer->info_bits(); }
  std::size_t symbols() const override { return inner->symbols(); }
  std::size_t label_bits() const override { return inner->label_bits(); }
  const std::vector<Symbol>& points() const override { return inner->points(); }
  OptionSet acting_options(const DecoderOptions& options) const override {
    const bool soft = options.llrs || outer->ranks_bits(options);
    return (outer->traits().options | soft * outer->traits().soft_options) & ~option::kSchedule;
  }

  std::unique_ptr<BatchEncoder> batch_encoder() const override;
  std::unique_ptr<BatchDecoder> batch_decoder(const DecoderOptions& options) const override;

  const CodePtr outer;
  const SchemePtr inner;
};

class ConcatenatedEncoder final : public BatchEncoder {
 public:
  explicit ConcatenatedEncoder(const ConcatenatedScheme& scheme)
      : outer_(scheme.outer->encoder()),
        inner_(scheme.inner->batch_encoder()),
        info_(scheme.info_bits()),
        word_(scheme.inner->info_bits()) {}

  void encode(const Bit* bits, const std::uint8_t* modes, std::size_t frames,
              Symbol* symbols) override {
    slice_bits(bits, info_.size(), frames, info_.data());
    outer_->encode(info_.data(), frames, word_.data());
    unslice_bits(word_.data(), word_.size(), frames, bits_.fit(frames * word_.size()));
    inner_->encode(bits_.data(), modes, frames, symbols);
  }

 private:
  const std::unique_ptr<CodeEncoder> outer_;
  const std::unique_ptr<BatchEncoder> inner_;
  std::vector<BitSlice> info_, word_;  ///< what the outer code leaves of the word stays 0
  Buffer<Bit> bits_;
};

class ConcatenatedDecoder final : public BatchDecoder {
 public:
  ConcatenatedDecoder(const ConcatenatedScheme& scheme, const DecoderOptions& options)
      : scheme_(scheme),
        // The inner LLRs cost several times what Viterbi does, so they are found only if used.
        soft_(scheme.outer->ranks_bits(options) || scheme.outer->traits().wants_exact_llrs ||
              options.llrs),
        outer_(scheme.outer->decoder(options)),
        inner_(scheme.inner->batch_decoder({})) {}

  void decode(const Received& received, Batch batch, const Decoded& out) override {
    const std::size_t info_bits = scheme_.info_bits();
    Llr* info = info_.fit(info_bits * batch.lanes);
    const Llr* word = decode_inner(received, batch);
    outer_->restart();
    const BitSlice failed = decode_outer(word, batch, info, out.llrs) | too_erased(received, batch);
    decide_signs(info, info_bits, batch, slices_.fit(info_bits));
    unslice_bits(slices_.data(), info_bits, batch.frames, out.bits);
    if (out.llrs) store_nats(info, info_bits, batch, batch.mask(), out.llrs);
    for (std::size_t frame = 0; frame < batch.frames; ++frame) {
      out.failures[frame] = (failed >> frame & 1) * Decoded::kOuterFailed;
      out.iterations[frame] = std::max(outer_->iterations(frame), 1u);
      if (out.converged) out.converged[frame] = !out.failures[frame];
    }
  }

 private:
  /// Returns the frames that there is reason to doubt.
  BitSlice decode_outer(const Llr* word, Batch batch, Llr* info, bool soft) {
    if (soft) {
      const Verdict verdict = outer_->refine({word, nullptr, info, nullptr}, batch);
      return verdict.failed | verdict.unsure;
    }
    const BitSlice failed = outer_->decide(word, batch, info);
    return failed | outer_->doubted();
  }

  /// Viterbi turns erasures into zeros, and those pass for a word of the outer code.
  BitSlice too_erased(const Received& received, Batch batch) {
    const std::size_t symbols = scheme_.symbols(), label_bits = scheme_.label_bits();
    BitSlice frames = 0;
    for (std::size_t frame = 0; frame < batch.frames; ++frame) {
      const auto& erased = erasures_.of(received.from_frame(frame, symbols), symbols, label_bits);
      const std::size_t arrived = symbols - std::count(erased.begin(), erased.end(), true);
      frames |= BitSlice{arrived * label_bits < scheme_.info_bits()} << frame;
    }
    return frames;
  }

  const Llr* decode_inner(const Received& received, Batch batch) {
    const std::size_t length = scheme_.inner->info_bits();
    float metrics[kSliceFrames];
    Decoded inner{bits_.fit(batch.frames * length),
                  soft_ ? nats_.fit(batch.frames * length) : nullptr};
    inner.metrics = metrics;
    inner_->decode(received, batch, inner);
    Llr* word = word_.fit(length * batch.lanes);
    if (soft_) {
      load_llrs(inner.llrs, length, batch, word);
    } else {
      slice_bits(inner.bits, length, batch.frames, slices_.fit(length));
      make_certain(slices_.data(), length, batch, word);
    }
    return word;
  }

  const ConcatenatedScheme& scheme_;
  const bool soft_;
  const std::unique_ptr<CodeDecoder> outer_;
  const std::unique_ptr<BatchDecoder> inner_;
  Buffer<Bit> bits_;
  Buffer<float> nats_;
  Buffer<BitSlice> slices_;
  Buffer<Llr> word_, info_;
  Erasures erasures_;
};

std::unique_ptr<BatchEncoder> ConcatenatedScheme::batch_encoder() const {
  return std::make_unique<ConcatenatedEncoder>(*this);
}

std::unique_ptr<BatchDecoder> ConcatenatedScheme::batch_decoder(
    const DecoderOptions& options) const {
  require(options.single_pass(),
          "an outer code around a trellis is decoded in one pass, so it takes no iterations");
  return std::make_unique<ConcatenatedDecoder>(*this, options);
}

}  // namespace

SchemePtr concatenated_scheme(CodePtr outer, SchemePtr inner) {
  require(outer && inner && inner->trellis_coded() && inner->mode_bits().size() == 1 &&
              outer->code_bits() <= inner->info_bits(),
          "an outer code needs a trellis-coded scheme of one mode, with room for its word");
  return std::make_shared<ConcatenatedScheme>(std::move(outer), std::move(inner));
}

}  // namespace mlcm
