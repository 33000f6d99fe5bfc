#pragma once

#include <cstddef>

namespace mlcm {

/// Metrics are normalised at least once in this number of steps.
constexpr std::size_t kTurboPeriod = 8;

/// How a turbo decoder cuts a frame into windows. A lone frame has a window in each lane, and a
/// batch has a frame in each. Both find the same LLRs, in one of two ways:
///
/// - With a run-up, each window starts that number of steps before its edge, from the metrics of
///   the last iteration. The windows depend on the frame's length alone, and a batch takes them one
///   after another. The tail is a set of its own, and steps in state 0 fill the first window.
/// - Without one, the metrics at the edges are exact, so a batch needs no windows. There is one
///   set, and steps in state 0 fill it after the tail.
///
/// A set is the windows that share a vector. LLRs lie by set, by step and by lane.
struct TurboWindows {
  /// A frame must be at least four times as long as the run-up. The batch has `lanes`.
  TurboWindows(std::size_t bits, std::size_t tail, std::size_t run_up, std::size_t lanes);

  /// A row holds one step of each frame.
  std::size_t rows() const { return (sets * length + (run_up ? tail : 0)) * side_by_side; }
  std::size_t row_of(std::size_t step) const;

  std::size_t bits, tail, run_up, lanes, side_by_side;
  std::size_t length, count, sets;
};

}  // namespace mlcm
