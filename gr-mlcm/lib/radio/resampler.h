#pragma once

#include <memory>
#include <vector>

#include "mlcm/types.h"

struct soxr;

namespace mlcm {

/// Converts a stream of samples to another sample rate, with libsoxr.
///
/// The first output sample is at the time of the first input sample, and nothing is lost at the
/// end.
class Resampler {
 public:
  Resampler(double rate_in, double rate_out);

  /// Appends to `output` what these samples complete.
  void push(const Symbol* samples, std::size_t count, std::vector<Symbol>& output);

  /// Appends the rest of the stream.
  void finish(std::vector<Symbol>& output) { push(nullptr, 0, output); }

 private:
  double ratio_;
  std::unique_ptr<soxr, void (*)(soxr*)> soxr_;
};

}  // namespace mlcm
