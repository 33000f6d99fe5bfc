// Kernels of ours on their own layout, as the decoders call them.
#include "mlcm/batch.h"
#include "mlcm/bcjr.h"

extern "C" {

int lanes() { return mlcm::vector_lanes(); }

// Both arrays are by batch, position and lane.
void bcjr(const mlcm::Llr* channel, mlcm::Llr* info, int batches, int steps) {
  static mlcm::Bcjr kernel(mlcm::Trellis({07, 05}, 07), mlcm::Accuracy::kMap);
  const std::size_t lanes = mlcm::vector_lanes();
  for (int batch = 0; batch < batches; ++batch) {
    kernel.run(
        {channel + batch * 2 * steps * lanes, nullptr, info + batch * (steps - 2) * lanes, nullptr},
        steps, steps - 2, {0, 0}, {lanes, lanes});
  }
}
}
