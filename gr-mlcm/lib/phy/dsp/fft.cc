#include "phy/dsp/fft.h"

#include <fftw3.h>

#include <mutex>

namespace mlcm {
namespace {

std::mutex own_planner_mutex;
Fft::PlannerLock planner_lock = {[] { own_planner_mutex.lock(); },
                                 [] { own_planner_mutex.unlock(); }};

// The caller holds the planner's mutex.
void prepare_planner() {
  // GNU Radio's stored wisdom suits only a planner that was first set up for threads.
  [[maybe_unused]] static const bool ready =
      (fftwf_init_threads(), fftwf_make_planner_thread_safe(), true);
}

}  // namespace

void Fft::set_up(PlannerLock planner) {
  const std::lock_guard lock(planner);
  planner_lock = planner;
  prepare_planner();
}

Fft::Fft(std::size_t size, Direction direction) : size_(size) {
  const std::lock_guard lock(planner_lock);
  prepare_planner();
  plan_ = fftwf_plan_dft_1d(size, reinterpret_cast<fftwf_complex*>(input_.fit(size)),
                            reinterpret_cast<fftwf_complex*>(output_.fit(size)),
                            direction == Direction::kForward ? FFTW_FORWARD : FFTW_BACKWARD,
                            FFTW_ESTIMATE);
}

Fft::~Fft() {
  const std::lock_guard lock(planner_lock);
  fftwf_destroy_plan(plan_);
}

const Symbol* Fft::run() {
  fftwf_execute(plan_);
  return output_.data();
}

}  // namespace mlcm
