#pragma once

#include <cmath>
#include <functional>
#include <optional>

namespace mlcm::blocks {

/// Works out how much signal waits in a transmitting radio, which no driver tells.
///
/// It is what was written less what the radio's own clock says has been played. Between readings of
/// that clock, the computer's stands in for it.
class RadioFifo {
 public:
  /// Returns the radio's time in seconds, or nothing if that cannot be read.
  using Clock = std::function<std::optional<double>()>;

  explicit RadioFifo(Clock clock) : clock_(std::move(clock)) {}

  /// Before a burst.
  void clear();

  /// Just after so much signal has been written, by a call that `began` then. Returns whether the
  /// radio had surely run dry by the end of that call.
  bool add(double seconds, double began);

  double seconds_held() const;

  /// Without a clock to read, the radio may be slower than was assumed, and hold as much as this.
  double most_seconds_held() const;

  /// Reads the radio's clock if that is due. It may take a millisecond, so the FIFO should be full.
  void follow_clock();

 private:
  struct Reading {
    double computer;
    std::optional<double> radio;
  };

  const Clock clock_;
  std::optional<Reading> last_;
  double empty_at_ = 0, surely_empty_at_ = 0, read_at_ = 0;  ///< by the computer's clock
  double writing_ = 0, fullest_ = 0;                         ///< in seconds, since the last reading
  double last_fullest_ = 0;
  double capacity_ = INFINITY;  ///< in seconds, once the FIFO has been seen to be full
};

}  // namespace mlcm::blocks
