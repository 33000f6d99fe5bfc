#pragma once

#include "mlcm/trellis.h"
#include "turbo/rows.h"
#include "turbo/windows.h"

namespace mlcm {

/// One pass of a constituent decoder.
struct HalfIteration {
  const Trellis& trellis;
  const TurboWindows& windows;
  Accuracy accuracy;
  float scale;  ///< of the extrinsic values

  const Llr *own, *priors, *parities;  ///< `own` is what the channel says of the inputs, or null

  /// `own` plus the extrinsic values go to `planes`, each vector to its offset in `told`.
  Llr* planes;
  const std::uint32_t* told;

  Llr *input_feedback, *parity_feedback;  ///< what all else says of each; both may be null

  /// Each set's metrics where its two run-ups start. A pass starts from those of the one before,
  /// and leaves its own.
  Llr* starts;
};

void run_half(const HalfIteration& half, Buffer<Llr>& edges, Buffer<Llr>& scratch);

}  // namespace mlcm
