#pragma once

namespace mlcm {

/// A Kalman filter for where a frame starts and how much longer than nominal it is, in samples.
struct FrameClock {
  double position = 0, drift = 0;
  double position_variance = 0.25, covariance = 0, drift_variance = 0.1;

  /// Where the signal is that should be `along` of the way through a frame of this length.
  double at(double along, double length) const { return position + along * (length + drift); }

  /// Takes a measurement: the signal was found `late` samples after where at() says.
  void correct(double along, double late, double variance) {
    const double with_position = position_variance + along * covariance;
    const double with_drift = covariance + along * drift_variance;
    const double total = with_position + along * with_drift + variance;
    position += late * with_position / total;
    drift += late * with_drift / total;
    position_variance -= with_position * with_position / total;
    covariance -= with_position * with_drift / total;
    drift_variance -= with_drift * with_drift / total;
  }

  void next_frame(double length) {
    constexpr double kWander = 1e-6;
    position += length + drift;
    position_variance += 2 * covariance + drift_variance + kWander;
    covariance += drift_variance;
    drift_variance += kWander;
  }
};

}  // namespace mlcm
