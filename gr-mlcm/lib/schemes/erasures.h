#pragma once

#include "mlcm/batch.h"

namespace mlcm {

/// Finds the erased symbols of frames. That costs little where there are none.
class Erasures {
 public:
  /// Returns a flag for each symbol of the first frame, or nothing if none is erased.
  const std::vector<bool>& of(const Received& received, std::size_t symbols,
                              std::size_t label_bits);

 private:
  Observations observations_;
  std::vector<bool> erased_;
};

}  // namespace mlcm
