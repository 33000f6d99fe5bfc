// The loops of the PhaseEstimator that touch every symbol or every phase.
#pragma once

#include "phy/single_carrier/phase_likelihood.h"

namespace mlcm {

constexpr std::size_t kPhaseCell = 16;  ///< symbols

/// Writes, for each harmonic m and each cell, the sum of share a_m(|r|) (r / |r|)^m.
void sum_harmonics(const PhaseLikelihood& likelihood, const Symbol* symbols, const float* shares,
                   std::size_t cells, Symbol* const* sums);

/// Multiplies each cell by the conjugate of a phasor, which goes straight from one knot to the
/// next.
void turn_cells(const Symbol* symbols, const Symbol* knots, std::size_t cells, Symbol* out);

/// A hidden Markov model whose states are phases round a circle. Their number is a multiple of 16.
struct PhaseTrellis {
  std::size_t phases, blocks, harmonics;
  const float* grid;   ///< as in PhaseEstimator
  const Symbol* sums;  ///< likewise
  const std::vector<float>& walk;
  float *likelihoods, *forward;  ///< a row for each block
  float* scratch;                ///< four rows
};

/// Fills `likelihoods` and `forward`, and returns the logarithm of the evidence.
double run_forward(const PhaseTrellis& trellis);

/// Then writes each block's posterior mean of the grid's last phasor.
void run_backward(const PhaseTrellis& trellis, Symbol* means);

}  // namespace mlcm
