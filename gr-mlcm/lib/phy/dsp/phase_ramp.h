#pragma once

#include <array>

#include "mlcm/types.h"

namespace mlcm {

constexpr double kTurn = 6.283185307179586;

/// Makes `ramp` exp(j (phase + slope i)) for at least `count` values of i, from one short run
/// turned repeatedly.
inline void phase_ramp(double phase, double slope, std::size_t count, std::vector<Symbol>& ramp) {
  constexpr std::size_t kRun = 16;
  ramp.resize((count + kRun - 1) / kRun * kRun);
  const std::complex<double> step = std::polar(1.0, slope);
  std::complex<double> run_step = 1, start = std::polar(1.0, phase);
  std::array<Symbol, kRun> run;
  for (Symbol& value : run) {
    value = Symbol(run_step);
    run_step *= step;
  }
  for (std::size_t first = 0; first < ramp.size(); first += kRun, start *= run_step) {
    for (std::size_t i = 0; i < kRun; ++i) ramp[first + i] = Symbol(start) * run[i];
  }
}

}  // namespace mlcm
