#pragma once

#include <cmath>
#include <limits>
#include <vector>

namespace mlcm {

/// Estimates a random walk that starts at 0 from sightings of it: a Kalman filter, and the
/// Rauch-Tung-Striebel smoother.
class RandomWalk {
 public:
  static constexpr double kUnknown = std::numeric_limits<double>::infinity();

  struct Point {
    double step = 0, step_variance = 0;  ///< what is expected of the way from the point before
    double seen = 0, seen_variance = kUnknown;
    double ambiguity = 0;  ///< unless it is 0, `seen` may be off by any multiple of it
    int slip = 0;          ///< the multiples added to the one nearest the prediction
  };

  std::vector<Point> points;

  /// Returns how badly the sightings fit the steps, as chi-squared with a degree for each sighting.
  double smooth() {
    path_.resize(points.size());
    variances_.resize(points.size());
    double value = 0, variance = 0, misfit = 0;
    for (std::size_t k = 0; k < points.size(); ++k) {
      const Point& point = points[k];
      value += point.step;
      variance += point.step_variance;
      double surprise = point.seen - value;
      if (point.ambiguity > 0)
        surprise = std::remainder(surprise, point.ambiguity) + point.slip * point.ambiguity;
      const double total = variance + point.seen_variance + kTiny;
      misfit += surprise * surprise / total;
      path_[k] = value += surprise * variance / total;
      variances_[k] = variance -= variance * variance / total;
    }
    for (std::size_t k = points.size(); k-- > 1;) {
      const double share =
          variances_[k - 1] / (variances_[k - 1] + points[k].step_variance + kTiny);
      path_[k - 1] += share * (path_[k] - path_[k - 1] - points[k].step);
    }
    return misfit;
  }

  /// The estimate at each point, after smooth().
  const std::vector<double>& path() const { return path_; }

 private:
  static constexpr double kTiny = 1e-12;

  std::vector<double> path_, variances_;
};

}  // namespace mlcm
