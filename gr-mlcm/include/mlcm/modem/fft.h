#pragma once

#include "mlcm/types.h"

struct fftwf_plan_s;

namespace mlcm {

/// An unscaled transform of one size between two buffers of its own.
class Fft {
 public:
  enum class Direction { kForward, kInverse };

  Fft(std::size_t size, Direction direction);
  ~Fft();
  Fft(const Fft&) = delete;
  Fft& operator=(const Fft&) = delete;

  /// Keeps its contents through run().
  Symbol* input() { return input_.data(); }
  const Symbol* run();

  /// The index of a frequency, in bins above or below 0.
  std::size_t bin(std::ptrdiff_t frequency) const {
    return frequency < 0 ? frequency + size_ : frequency;
  }

 private:
  std::size_t size_;
  Buffer<Symbol> input_, output_;
  fftwf_plan_s* plan_;
};

}  // namespace mlcm
