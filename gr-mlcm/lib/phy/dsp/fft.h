#pragma once

#include "mlcm/types.h"

struct fftwf_plan_s;

namespace mlcm {

/// An unscaled transform of one size between two buffers of its own.
class Fft {
 public:
  enum class Direction { kForward, kInverse };

  /// Takes and gives back a mutex of any type. GNU Radio's was Boost's before 3.10.3.
  struct PlannerLock {
    void (*lock)();
    void (*unlock)();
  };

  /// For a program in which others use FFTW too. It must be called before any thread plans a
  /// transform, since FFTW's set-up is not thread safe. Plans are then made under `planner`.
  static void set_up(PlannerLock planner);

  Fft(std::size_t size, Direction direction);
  ~Fft();
  Fft(const Fft&) = delete;
  Fft& operator=(const Fft&) = delete;

  /// Keeps its contents through run().
  Symbol* input() { return input_.data(); }
  const Symbol* run();

  /// The index of a frequency, in bins above or below 0.
  std::size_t bin(std::ptrdiff_t frequency) const {
    return frequency < 0 ? frequency + size_ : frequency;
  }

 private:
  std::size_t size_;
  Buffer<Symbol> input_, output_;
  fftwf_plan_s* plan_;
};

}  // namespace mlcm
