#pragma once

#include <vector>

#include "mlcm/demapper.h"
#include "mlcm/scheme.h"

namespace mlcm {

/// Each level's code fills the next label bits of every symbol, lowest first.
///
/// A code that is w times as long as the frame spans w label bits: first its lowest label bit of
/// all symbols, then its next. The information bits fill the levels in order.
class MultilevelScheme final : public Scheme {
 public:
  struct Level {
    CodePtr code;
    std::size_t first_label_bit, width;
    std::size_t first_info_bit;
  };

  MultilevelScheme(Constellation constellation, std::size_t symbols,
                   const std::vector<CodePtr>& level_codes);

  std::size_t info_bits() const override { return info_bits_; }
  std::size_t symbols() const override { return symbols_; }
  std::size_t label_bits() const override { return constellation_.bits(); }

  const Constellation& constellation() const { return constellation_; }
  const std::vector<Level>& levels() const { return levels_; }

  std::unique_ptr<BatchEncoder> batch_encoder() const override;
  std::unique_ptr<BatchDecoder> batch_decoder(const DecoderOptions& options) const override;

 private:
  Constellation constellation_;
  std::size_t symbols_;
  std::size_t info_bits_ = 0;
  std::vector<Level> levels_;
};

}  // namespace mlcm
