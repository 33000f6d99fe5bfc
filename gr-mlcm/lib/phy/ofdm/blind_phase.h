#pragma once

#include "mlcm/types.h"
#include "phy/dsp/random_walk.h"

namespace mlcm {

/// Measures by how much some hundred equalised cells are turned, without knowing their
/// constellation, and stores that as the sighting of `point`. Cells that do not show it give none.
///
/// The constellation must look the same after a quarter turn and in a mirror on the real axis, as
/// QAM, PSK and APSK do. `weights` are from 0 to 1, and `power` is the cells' mean power.
void sight_phase(const Symbol* cells, const float* weights, std::size_t count, float power,
                 RandomWalk::Point& point);

}  // namespace mlcm
