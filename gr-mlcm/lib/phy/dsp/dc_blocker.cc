#include "phy/dsp/dc_blocker.h"

#include <algorithm>
#include <cmath>

#include "phy/dsp/wide_loops.h"

namespace mlcm {

MLCM_WIDE_LOOPS
void DcBlocker::run(const Symbol* samples, std::size_t count, Symbol* out) {
  const float* parts = reinterpret_cast<const float*>(samples);
  while (count > 0) {
    const std::size_t run = std::min(count, kBlock - filled_);
    float* block = reinterpret_cast<float*>(block_ + filled_);
    for (std::size_t i = 0; i < 2 * run; ++i) block[i] = std::abs(parts[i]) < 1e12f ? parts[i] : 0;
    for (std::size_t i = 0; i < run; ++i) out[i] = block_[filled_ + i] -= dc_;
    parts += 2 * run, out += run, count -= run;
    if ((filled_ += run) == kBlock) follow();
  }
}

MLCM_WIDE_LOOPS
void DcBlocker::follow() {
  float real = 0, imag = 0, energy = 0;
#pragma omp simd reduction(+ : real, imag, energy)
  for (std::size_t i = 0; i < kBlock; ++i)
    real += block_[i].real(), imag += block_[i].imag(), energy += std::norm(block_[i]);
  // A step is limited by the level of the block before, so that an impulse leaves no long tail.
  const Symbol mean = Symbol(real, imag) / static_cast<float>(kBlock);
  const float limit = std::norm(mean) > power_ ? std::sqrt(power_ / std::norm(mean)) : 1;
  dc_ += mean * (limit / time_constant_);
  if (std::norm(dc_) < 1e-30f) dc_ = 0;  // squares that are denormal would be slow
  power_ = energy / kBlock;
  time_constant_ = std::min(time_constant_ + 1, kTimeConstant);
  filled_ = 0;
}

}  // namespace mlcm
