#pragma once

#include "mlcm/types.h"

namespace mlcm {

/// Says from rows of cells whether a carrier may lie among them.
///
/// These tests cost far less than the canceller's search, which a false alarm only starts in vain.
class CarrierSigns {
 public:
  explicit CarrierSigns(std::size_t width) : powers_(width), squares_(2 * width) {}

  /// Returns whether the preamble's three rows differ far more on some subcarrier than on most.
  bool in_preamble(const Symbol* rows);

  /// Returns whether some subcarrier has far more power than those near it.
  bool in_payload(const Symbol* rows, std::size_t count);

 private:
  std::vector<float> powers_, squares_;
};

}  // namespace mlcm
