#include "mlcm/modem/fft.h"

#include <fftw3.h>

namespace mlcm {

Fft::Fft(std::size_t size, Direction direction) : size_(size) {
  // GNU Radio's blocks share FFTW's planner with us, but not a lock. Their stored wisdom suits only
  // a planner that was first set up for threads.
  [[maybe_unused]] static const bool ready =
      (fftwf_init_threads(), fftwf_make_planner_thread_safe(), true);
  plan_ = fftwf_plan_dft_1d(size, reinterpret_cast<fftwf_complex*>(input_.fit(size)),
                            reinterpret_cast<fftwf_complex*>(output_.fit(size)),
                            direction == Direction::kForward ? FFTW_FORWARD : FFTW_BACKWARD,
                            FFTW_ESTIMATE);
}

Fft::~Fft() { fftwf_destroy_plan(plan_); }

const Symbol* Fft::run() {
  fftwf_execute(plan_);
  return output_.data();
}

}  // namespace mlcm
