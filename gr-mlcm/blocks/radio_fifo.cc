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

// If writing takes this share of the time, it is waiting for room in the FIFO.
constexpr double kWaitingShare = 0.6;
constexpr double kSameLevel = 0.002;

}  // namespace

void RadioFifo::clear() {
  last_.reset();
  empty_at_ = surely_empty_at_ = read_at_ = writing_ = fullest_ = 0;
}

bool RadioFifo::add(double seconds, double began) {
  const double now = seconds_now();
  const bool ran_dry = surely_empty_at_ < now;
  empty_at_ = std::max(empty_at_, began) + seconds;
  surely_empty_at_ = std::max(surely_empty_at_, ran_dry ? now : began) + seconds;
  // A FIFO holds no more than when it was full, which ends the doubt about an unknown clock.
  surely_empty_at_ = std::min({surely_empty_at_, empty_at_ + kLongestFifo, now + capacity_});
  empty_at_ = std::min(empty_at_, surely_empty_at_);
  writing_ += now - began;
  fullest_ = std::max(fullest_, surely_empty_at_ - now);
  return ran_dry;
}

double RadioFifo::most_seconds_held() const {
  return std::max(surely_empty_at_ - seconds_now(), 0.0);
}

double RadioFifo::seconds_held() const { return std::max(empty_at_ - seconds_now(), 0.0); }

void RadioFifo::follow_clock() {
  const double before = seconds_now();
  if (before < read_at_ + kSecondsBetweenReadings) return;
  const double interval = before - std::exchange(read_at_, before);
  const double fullest = std::exchange(fullest_, 0);
  const bool was_full = std::exchange(writing_, 0) > kWaitingShare * interval;
  // Writing also takes long on a busy computer, but then the level is not the same twice.
  if (was_full && std::abs(fullest - last_fullest_) < kSameLevel && std::isinf(capacity_)) {
    capacity_ = fullest;
  }
  last_fullest_ = was_full ? fullest : 0;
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
