#include "phy/dsp/dc_blocker.h"

#include <algorithm>

namespace mlcm {
namespace {

// The time constant grows to 128 blocks. It starts short, so that a stream's first bursts gain too.
constexpr float kKept = 1 - 1.f / 128, kLeastFirstStep = 0.25f;

// A bias whose square passes this multiple of its variance shows that the DC has changed.
constexpr float kChangeThreshold = 16;

// Squares that are denormal would be slow.
constexpr float kLeastPower = 1e-30f;

}  // namespace

void DcBlocker::run(const Symbol* samples, std::size_t count, Symbol* out) {
  while (count > 0) {
    const std::size_t run = std::min(count, kBlock - filled_);
    const Moments moments = remove_offset(samples, run, dc_, out);
    if (run == kBlock) {
      follow(moments);
    } else {
      // A block that comes in parts is measured whole, so that its sums are rounded alike.
      std::copy_n(samples, run, block_ + filled_);
      filled_ = (filled_ + run) % kBlock;
      if (filled_ == 0) follow(remove_offset(block_, kBlock, dc_, block_));
    }
    samples += run, out += run, count -= run;
  }
}

void DcBlocker::follow(const Moments& block) {
  const Symbol mean = block.sum / static_cast<float>(kBlock);
  const float weight = 1 / (block.energy / kBlock + kLeastPower);
  const float share = std::norm(mean) * weight;  // of the block's power that its mean holds

  // A quiet past would outweigh a new DC for long, as after a radio's gain has risen.
  bias_ = kKept * bias_ + mean * std::sqrt(weight);
  bias_variance_ = kKept * kKept * bias_variance_ + std::max(share, 1.f / kBlock);
  if (std::norm(bias_) < kLeastPower) bias_ = 0;
  if (std::norm(bias_) > kChangeThreshold * bias_variance_) bias_ = weights_ = bias_variance_ = 0;

  weights_ = weights_ > 0 ? kKept * weights_ + weight : weight / std::max(share, kLeastFirstStep);
  dc_ += mean * (weight / weights_);
  if (std::norm(dc_) < kLeastPower) dc_ = 0;
}

}  // namespace mlcm
