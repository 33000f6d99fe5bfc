#pragma once

#include <vector>

#include "mlcm/constellation.h"
#include "mlcm/scheme.h"

namespace mlcm {

/// Each level's code fills the next label bits of every symbol, lowest first.
///
/// One level that spans the whole label is BICM, and iterated it is BICM-ID.
/// A code that is w times as long as the frame spans w label bits: first its lowest label bit of
/// all symbols, then its next. The information bits fill the levels in order, after the outer
/// code if there is one.
class MultilevelScheme final : public Scheme {
 public:
  struct Level {
    CodePtr code;
    std::size_t first_label_bit, width;
    std::size_t first_info_bit;
  };

  MultilevelScheme(Constellation constellation, std::size_t symbols,
                   const std::vector<CodePtr>& level_codes, CodePtr outer = nullptr);

  std::size_t info_bits() const override { return outer_ ? outer_->info_bits() : level_bits_; }
  std::size_t symbols() const override { return symbols_; }
  std::size_t label_bits() const override { return constellation_.bits(); }
  bool frame_by_frame() const override;
  const std::vector<Symbol>& points() const override { return constellation_.points(); }
  std::vector<double> probabilities() const override { return constellation_.probabilities(); }
  OptionSet acting_options(const DecoderOptions& options) const override;

  const Constellation& constellation() const { return constellation_; }
  const std::vector<Level>& levels() const { return levels_; }
  const Code* outer() const { return outer_.get(); }

  /// Returns how many bits the levels take, all together.
  std::size_t level_bits() const { return level_bits_; }

  std::unique_ptr<BatchEncoder> batch_encoder() const override;
  std::unique_ptr<BatchDecoder> batch_decoder(const DecoderOptions& options) const override;

 private:
  Constellation constellation_;
  std::size_t symbols_;
  CodePtr outer_;
  std::size_t level_bits_ = 0;
  std::vector<Level> levels_;
};

}  // namespace mlcm
