#include "mlcm/multilevel.h"

namespace mlcm {
namespace {

/// Decodes the levels in order, each among the points that agree with the levels before it.
class MultistageDecoder final : public BatchDecoder {
 public:
  MultistageDecoder(const MultilevelScheme& scheme, const DecoderOptions& options)
      : scheme_(scheme), demapper_(scheme.constellation()), info_(scheme.info_bits()) {
    for (const auto& level : scheme.levels()) decoders_.push_back(level.code->decoder(options));
  }

  void decode(const Received& received, Batch batch, const Decoded& out) override {
    observations_.load(received, scheme_.symbols(), batch);
    known_ = {};
    std::fill_n(out.failures, batch.frames, 0);
    for (std::size_t i = 0; i < decoders_.size(); ++i) {
      const Level& level = scheme_.levels()[i];
      Llr* info = info_llrs_.fit(level.code->info_bits() * batch.lanes);
      const BitSlice failed = decoders_[i]->decide(demap(level, batch), batch, info);
      decide_signs(info, level.code->info_bits(), batch, &info_[level.first_info_bit]);
      if (i + 1 < decoders_.size()) tell_later_levels(level, *decoders_[i], batch);
      for (std::size_t frame = 0; frame < batch.frames; ++frame) {
        out.failures[frame] |= (failed >> frame & 1) << i;
      }
    }
    unslice_bits(info_.data(), info_.size(), batch.frames, out.bits);
  }

 private:
  using Level = MultilevelScheme::Level;

  const Llr* demap(const Level& level, Batch batch) {
    const std::size_t plane = scheme_.symbols() * batch.lanes;
    Llr* llrs = channel_.fit(level.width * plane);
    for (std::size_t bit = 0; bit < level.width; ++bit) {
      demapper_.demap(level.first_label_bit + bit, observations_, known_, Accuracy::kMaxLog, plane,
                      llrs + bit * plane);
    }
    return llrs;
  }

  void tell_later_levels(const Level& level, CodeDecoder& decoder, Batch batch) {
    const std::size_t plane = scheme_.symbols() * batch.lanes;
    BitSlice* word = word_.fit(level.code->code_bits());
    decoder.recode(&info_[level.first_info_bit], batch, word);
    Llr* feedback = feedback_.fit(scheme_.label_bits() * plane) + level.first_label_bit * plane;
    make_certain(word, level.code->code_bits(), batch, feedback);
    for (std::size_t bit = 0; bit < level.width; ++bit) {
      known_[level.first_label_bit + bit] = {feedback + bit * plane, true};
    }
  }

  const MultilevelScheme& scheme_;
  const Demapper demapper_;
  std::vector<std::unique_ptr<CodeDecoder>> decoders_;
  Observations observations_;
  LabelKnowledge known_;
  Buffer<Llr> channel_, info_llrs_, feedback_;
  Buffer<BitSlice> word_;
  std::vector<BitSlice> info_;
};

}  // namespace

std::unique_ptr<BatchDecoder> MultilevelScheme::batch_decoder(const DecoderOptions& options) const {
  return std::make_unique<MultistageDecoder>(*this, options);
}

}  // namespace mlcm
