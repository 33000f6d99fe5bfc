#pragma once

#include <atomic>

#include "frame_block.h"
#include "mlcm/demapper.h"

namespace mlcm::blocks {

/// Turns symbols and optional weights into an LLR for each label bit, in nats.
class DemapperBlock final : public FrameBlock {
 public:
  DemapperBlock(const Constellation& constellation, float noise_var, Accuracy accuracy,
                bool msb_first);

  void set_constellation(const Constellation& constellation);
  void set_noise_var(float noise_var);

 private:
  void use(std::shared_ptr<Demapper> demapper, std::size_t bits);
  void process(std::size_t symbols) override;

  const Accuracy accuracy_;
  const bool msb_first_;
  std::shared_ptr<Demapper> demapper_;
  std::size_t bits_ = 0;
  std::atomic<float> weight_;
  Observations observations_;
  Buffer<float> by_bit_;
};

}  // namespace mlcm::blocks
