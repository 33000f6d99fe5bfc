#include "radio_fifo.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "scheduler.h"

namespace mlcm::blocks {
namespace {

constexpr double kSecondsBetweenReadings = 0.5;

// A reading that took longer does not say closely enough when it was made. Such readings are
// passed over, unless there has been no other for a long time.
constexpr double kSlowestReading = 0.004, kLongestWithoutReading = 3;

// A clock that is further off than this has been set, or does not run.
constexpr double kLargestClockError = 0.02;

// A radio whose clock is unknown is taken to be this much too fast, so that it never runs dry.
constexpr double kAssumedClockError = 500e-6;

// The surplus that this causes is taken to end at this limit in seconds, where the FIFO is full.
constexpr double kLongestFifo = 2;

}  // namespace

void RadioFifo::clear() {
  last_.reset();
  empty_at_ = surely_empty_at_ = read_at_ = 0;
}

void RadioFifo::add(double seconds) {
  const double now = seconds_now();
  empty_at_ = std::max(empty_at_, now) + seconds;
  surely_empty_at_ = std::min(std::max(surely_empty_at_, now) + seconds, empty_at_ + kLongestFifo);
}

double RadioFifo::most_seconds_held() const {
  return std::max(surely_empty_at_ - seconds_now(), 0.0);
}

double RadioFifo::seconds_held() const { return std::max(empty_at_ - seconds_now(), 0.0); }

void RadioFifo::follow_clock() {
  const double before = seconds_now();
  if (before < read_at_ + kSecondsBetweenReadings) return;
  read_at_ = before;
  Reading now{0, clock_()};
  const double after = seconds_now();
  now.computer = (before + after) / 2;
  if (after - before > kSlowestReading) {
    if (last_ && after < last_->computer + kLongestWithoutReading) return;
    now.radio.reset();
  }

  // The errors of successive readings cancel in the sum of these corrections.
  if (const std::optional<Reading> last = std::exchange(last_, now)) {
    const double elapsed = now.computer - last->computer;
    const double error = now.radio && last->radio ? (*now.radio - *last->radio) / elapsed - 1 : 1;
    const bool known = std::abs(error) < kLargestClockError;
    empty_at_ -= elapsed * (known ? error : kAssumedClockError);
    surely_empty_at_ -= elapsed * (known ? error : -kAssumedClockError);
  }
}

}  // namespace mlcm::blocks
