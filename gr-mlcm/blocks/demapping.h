#pragma once

#include "frame_block.h"
#include "mlcm/demapper.h"
#include "weights.h"

namespace mlcm::blocks {

/// Turns symbols and optional weights into an LLR for each label bit, in nats.
class DemapperBlock final : public FrameBlock {
 public:
  DemapperBlock(const Constellation& constellation, std::optional<float> noise_var,
                Accuracy accuracy, bool msb_first);

  void set_constellation(const Constellation& constellation);
  void set_noise_var(std::optional<float> noise_var) { noise_.set(noise_var); }

 private:
  void use(std::shared_ptr<Demapper> demapper, const Constellation& constellation);
  void process(std::size_t symbols) override;

  const Accuracy accuracy_;
  const bool msb_first_;
  std::shared_ptr<Demapper> demapper_;
  std::size_t bits_ = 0;
  GivenNoise noise_;
  std::optional<StreamWeights> weights_;
  Observations observations_;
  Buffer<float> by_bit_;
};

}  // namespace mlcm::blocks
