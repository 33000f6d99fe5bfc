#pragma once

#include "mlcm/types.h"

namespace mlcm {

/// Adds complex Gaussian noise of the variance `power`. The noise of value i depends only on the
/// key and on i, on every processor.
void add_noise(std::uint64_t key, float power, std::size_t count, Symbol* values);

/// Makes each of `frames` rows of `length` gains the sum of `paths` rows of `phasors`, with that
/// frame's row of `weights`.
void sum_paths(const Symbol* weights, const Symbol* phasors, std::size_t frames, std::size_t paths,
               std::size_t length, Symbol* gains);

}  // namespace mlcm
