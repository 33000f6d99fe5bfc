#include "phy/dsp/dc_blocker.h"

#include <algorithm>
#include <numeric>

#include "phy/dsp/vectors.h"

namespace mlcm {

void DcBlocker::run(const Symbol* samples, std::size_t count, Symbol* out) {
  sanitise(samples, count, out);
  while (count > 0) {
    const std::size_t run = std::min(count, kBlock - filled_);
    const Symbol dc = dc_;
    for (std::size_t i = 0; i < run; ++i) block_[filled_ + i] = out[i] -= dc;
    out += run, count -= run;
    if ((filled_ += run) == kBlock) follow();
  }
}

void DcBlocker::follow() {
  // A step is limited by the level of the block before, so that an impulse leaves no long tail.
  const Symbol mean = std::reduce(block_, block_ + kBlock) / static_cast<float>(kBlock);
  const float limit = std::norm(mean) > power_ ? std::sqrt(power_ / std::norm(mean)) : 1;
  dc_ += mean * (limit / time_constant_);
  if (std::norm(dc_) < 1e-30f) dc_ = 0;  // squares that are denormal would be slow
  power_ = energy(block_, kBlock) / kBlock;
  time_constant_ = std::min(time_constant_ + 1, kTimeConstant);
  filled_ = 0;
}

}  // namespace mlcm
