#include "demapping.h"

#include "decoding_account.h"

namespace mlcm::blocks {
namespace {

constexpr std::size_t kMostSymbolsDemapped = 4096;

}  // namespace

DemapperBlock::DemapperBlock(const Constellation& constellation, float noise_var, Accuracy accuracy,
                             bool msb_first)
    : FrameBlock("mlcm_demapper", {sizeof(Symbol), sizeof(float)}, {sizeof(float)}),
      accuracy_(accuracy),
      msb_first_(msb_first),
      weight_(weight_of(noise_var)) {
  use(std::make_shared<Demapper>(constellation), constellation.bits());
}

void DemapperBlock::set_constellation(const Constellation& constellation) {
  at_frame_boundary([this, demapper = std::make_shared<Demapper>(constellation),
                     bits = constellation.bits()] { use(demapper, bits); });
}

void DemapperBlock::set_noise_var(float noise_var) { weight_ = weight_of(noise_var); }

void DemapperBlock::use(std::shared_ptr<Demapper> demapper, std::size_t bits) {
  demapper_ = std::move(demapper);
  bits_ = bits;
  set_shape({1, bits, kMostSymbolsDemapped});
}

void DemapperBlock::process(std::size_t symbols) {
  const float weight = weight_, *each = input<float>(1);
  const auto weights = each ? PerSymbol<float>{each, 0, 1} : PerSymbol<float>{&weight, 0, 0};
  observations_.load({input<Symbol>(0), weights, {}}, symbols, {1, 1});
  float* by_bit = by_bit_.fit(bits_ * symbols);
  demapper_->demap_labels(observations_, nullptr, accuracy_, symbols, by_bit, symbols);

  float* llrs = append<float>(0, symbols * bits_);
  for (std::size_t place = 0; place < bits_; ++place) {
    const float* row = by_bit + (msb_first_ ? bits_ - 1 - place : place) * symbols;
    for (std::size_t i = 0; i < symbols; ++i) llrs[i * bits_ + place] = row[i];
  }
}

}  // namespace mlcm::blocks
