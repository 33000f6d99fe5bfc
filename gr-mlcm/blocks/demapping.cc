#include "demapping.h"

namespace mlcm::blocks {
namespace {

constexpr std::size_t kMostSymbolsDemapped = 4096;

}  // namespace

DemapperBlock::DemapperBlock(const Constellation& constellation, std::optional<float> noise_var,
                             Accuracy accuracy, bool msb_first)
    : FrameBlock("mlcm_demapper", {sizeof(Symbol), sizeof(float)}, {sizeof(float)}),
      accuracy_(accuracy),
      msb_first_(msb_first),
      noise_(noise_var) {
  use(std::make_shared<Demapper>(constellation), constellation);
}

void DemapperBlock::set_constellation(const Constellation& constellation) {
  at_frame_boundary([this, demapper = std::make_shared<Demapper>(constellation), constellation] {
    use(demapper, constellation);
  });
}

void DemapperBlock::use(std::shared_ptr<Demapper> demapper, const Constellation& constellation) {
  demapper_ = std::move(demapper);
  weights_.emplace(constellation);
  bits_ = constellation.bits();
  set_shape({1, bits_, kMostSymbolsDemapped});
}

void DemapperBlock::process(std::size_t symbols) {
  PerSymbol<float> weights{input<float>(1), 0, 1};
  if (!weights.values) weights = weights_->of(input<Symbol>(0), symbols, noise_.weight());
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
