#pragma once

#include <vector>

namespace mlcm {

/// Filters a stream with real taps. The result does not depend on how the stream is cut.
class FirFilter {
 public:
  /// A sample is `channels` floats: 1 for a real signal, and 2 for a complex one.
  FirFilter(std::vector<float> taps, std::size_t channels);

  /// Returns as many floats as it takes. They are valid until the next call.
  const float* run(const float* input, std::size_t count);

 private:
  const std::vector<float> taps_;
  const std::size_t channels_, memory_;
  std::vector<float> input_, output_;
};

}  // namespace mlcm
