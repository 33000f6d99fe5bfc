#pragma once

#include "mlcm/types.h"

namespace mlcm {

/// Removes DC with one pole. Its notch is narrow, since a CFO may put any subcarrier there.
class DcBlocker {
 public:
  void run(const Symbol* samples, std::size_t count, Symbol* out);

 private:
  // The time constant is in blocks. It starts short, so that a stream's first bursts gain too.
  static constexpr std::size_t kBlock = 64;
  static constexpr float kFirstTimeConstant = 4, kTimeConstant = 128;

  void follow();

  Symbol block_[kBlock], dc_ = 0;
  std::size_t filled_ = 0;
  float power_ = 0, time_constant_ = kFirstTimeConstant;
};

}  // namespace mlcm
