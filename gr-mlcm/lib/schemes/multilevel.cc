#include "mlcm/multilevel.h"

#include "require.h"

namespace mlcm {
namespace {

class MultilevelEncoder final : public BatchEncoder {
 public:
  explicit MultilevelEncoder(const MultilevelScheme& scheme)
      : scheme_(scheme),
        info_(scheme.info_bits()),
        planes_(scheme.symbols() * scheme.label_bits()) {
    for (const auto& level : scheme.levels()) encoders_.push_back(level.code->encoder());
    if (scheme.outer()) outer_ = scheme.outer()->encoder();
  }

  void encode(const Bit* bits, const std::uint8_t*, std::size_t frames, Symbol* symbols) override {
    slice_bits(bits, info_.size(), frames, info_.data());
    const BitSlice* level_bits = info_.data();
    if (outer_) {
      outer_->encode(info_.data(), frames, outer_word_.fit(scheme_.level_bits()));
      level_bits = outer_word_.data();
    }
    for (std::size_t i = 0; i < encoders_.size(); ++i) {
      const MultilevelScheme::Level& level = scheme_.levels()[i];
      encoders_[i]->encode(level_bits + level.first_info_bit, frames,
                           &planes_[level.first_label_bit * scheme_.symbols()]);
    }
    scheme_.constellation().map(planes_.data(), scheme_.symbols(), frames, symbols);
  }

 private:
  const MultilevelScheme& scheme_;
  std::vector<std::unique_ptr<CodeEncoder>> encoders_;
  std::unique_ptr<CodeEncoder> outer_;
  std::vector<BitSlice> info_, planes_;
  Buffer<BitSlice> outer_word_;
};

}  // namespace

MultilevelScheme::MultilevelScheme(Constellation constellation, std::size_t symbols,
                                   const std::vector<CodePtr>& level_codes, CodePtr outer)
    : constellation_(std::move(constellation)), symbols_(symbols), outer_(std::move(outer)) {
  require(symbols > 0, "a frame needs at least one symbol");
  std::size_t label_bit = 0;
  for (const CodePtr& code : level_codes) {
    require(code->code_bits() % symbols == 0, "level ", levels_.size(), " gives ",
            code->code_bits(), " bits, which is no multiple of the frame's ", symbols, " symbols");
    levels_.push_back({code, label_bit, code->code_bits() / symbols, level_bits_});
    label_bit += levels_.back().width;
    level_bits_ += code->info_bits();
  }
  require(label_bit == label_bits(), "the levels fill ", label_bit,
          " label bits, but the constellation has ", label_bits());
  require(!outer_ || outer_->code_bits() == level_bits_, "the outer code must give the ",
          level_bits_, " bits that the levels take");
}

bool MultilevelScheme::frame_by_frame() const {
  std::size_t lone_bits = 0;
  for (const Level& level : levels_) lone_bits += level.code->traits().frame_by_frame * level.width;
  return 2 * lone_bits >= label_bits() || (outer_ && outer_->traits().frame_by_frame);
}

std::unique_ptr<BatchEncoder> MultilevelScheme::batch_encoder() const {
  return std::make_unique<MultilevelEncoder>(*this);
}

}  // namespace mlcm
