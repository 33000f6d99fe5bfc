#pragma once

#include <algorithm>
#include <cmath>

namespace mlcm {

/// Returns the median of some values, and leaves them in another order.
template <class Iterator>
auto median(Iterator first, Iterator last) {
  const Iterator middle = first + (last - first) / 2;
  std::nth_element(first, middle, last);
  return *middle;
}

/// Returns where `height` peaks within `range` of `centre`: a search in steps, and then parabolic
/// interpolation through the best three.
template <class Function>
double find_peak(Function height, double centre, double range, double step) {
  double best = centre, highest = height(centre);
  for (double away = step; away <= range; away += step) {
    for (const double place : {centre - away, centre + away}) {
      if (const double found = height(place); found > highest) best = place, highest = found;
    }
  }
  const double below = height(best - step), above = height(best + step);
  const double curvature = 2 * highest - below - above;
  if (!(curvature > 0 && std::isfinite(curvature))) return best;
  return best + step * std::clamp((above - below) / (2 * curvature), -1.0, 1.0);
}

}  // namespace mlcm
