#pragma once

namespace mlcm {

/// A Kalman filter for where a frame starts and how much longer than nominal it is, in samples.
struct FrameClock {
  double position = 0, slip = 0;
  double position_variance = 0.25, covariance = 0, slip_variance = 0.1;

  /// Where the signal is that should be `along` of the way through a frame of this length.
  double at(double along, double length) const { return position + along * (length + slip); }

  /// The signal there was found so much later than at() says.
  void correct(double along, double late, double variance) {
    const double with_position = position_variance + along * covariance;
    const double with_slip = covariance + along * slip_variance;
    const double total = with_position + along * with_slip + variance;
    position += late * with_position / total;
    slip += late * with_slip / total;
    position_variance -= with_position * with_position / total;
    covariance -= with_position * with_slip / total;
    slip_variance -= with_slip * with_slip / total;
  }

  void next_frame(double length) {
    constexpr double kWander = 1e-6;
    position += length + slip;
    position_variance += 2 * covariance + slip_variance + kWander;
    covariance += slip_variance;
    slip_variance += kWander;
  }
};

}  // namespace mlcm
