#pragma once

#include "phy/dsp/vectors.h"

namespace mlcm {

/// Removes DC with one pole. Its notch is narrow, since a CFO may put any subcarrier there.
///
/// Each block of samples counts by the inverse of its power. So DC is learnt in the pauses, and a
/// strong burst or an impulse leaves nothing behind for a weak burst to suffer from.
class DcBlocker {
 public:
  void run(const Symbol* samples, std::size_t count, Symbol* out);

 private:
  static constexpr std::size_t kBlock = 64;

  void follow(const Moments& block);

  Symbol block_[kBlock], dc_ = 0;
  std::size_t filled_ = 0;
  float weights_ = 0;  ///< the fading sum of those of the blocks so far
  Symbol bias_ = 0;    ///< the fading sum of the blocks' means, each over its RMS
  float bias_variance_ = 0;
};

}  // namespace mlcm
