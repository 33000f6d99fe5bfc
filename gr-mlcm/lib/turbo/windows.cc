#include "turbo/windows.h"

#include <algorithm>

#include "mlcm/batch.h"

namespace mlcm {
namespace {

std::size_t divided_up(std::size_t a, std::size_t b) { return (a + b - 1) / b; }

/// A long frame gets enough windows to fill the widest vector, once or several times. Where their
/// length divides the frame's, a QPP interleaver takes each step of all windows from one step.
std::size_t length_with_run_up(std::size_t bits, std::size_t run_up) {
  const std::size_t fillings = std::max<std::size_t>(bits / (8 * run_up * kSliceFrames), 1);
  const std::size_t most = std::min(bits / (2 * run_up), fillings * kSliceFrames);
  for (std::size_t count = most; 4 * count > 3 * most; --count) {
    if (bits % count == 0) return bits / count;
  }
  return divided_up(bits, most);
}

/// An exact window hands its metrics on just after they are normalised.
std::size_t exact_length(std::size_t steps, std::size_t windows) {
  return std::min(divided_up(steps, windows * kTurboPeriod) * kTurboPeriod, steps);
}

}  // namespace

TurboWindows::TurboWindows(std::size_t bits, std::size_t tail, std::size_t run_up,
                           std::size_t lanes)
    : bits(bits),
      tail(tail),
      run_up(run_up),
      lanes(lanes),
      side_by_side(vector_lanes() / lanes),
      length(run_up ? length_with_run_up(bits, run_up) : exact_length(bits + tail, side_by_side)),
      count(divided_up(run_up ? bits : bits + tail, length)),
      sets(divided_up(count, side_by_side)) {}

std::size_t TurboWindows::row_of(std::size_t step) const {
  if (run_up && step >= bits) return (sets * length + step - bits) * side_by_side;
  if (run_up) step += count * length - bits;
  const std::size_t window = step / length;
  return (window / side_by_side * length + step % length) * side_by_side + window % side_by_side;
}

}  // namespace mlcm
