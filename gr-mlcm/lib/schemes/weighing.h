#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "mlcm/viterbi.h"

namespace mlcm {

constexpr std::size_t kMostPoints = 256;

/// One axis of a constellation. A point's log-likelihood is the sum of one for each axis,
/// 2 (w z) x - w x^2, and a grid has few different coordinates x.
struct Axis {
  /// Each of those two terms fits 16 bits while |w z x| and w x^2 stay below this. A symbol that is
  /// surer than that has its weight lowered.
  static constexpr float kLargestTerm = 110;

  /// w z and w go to 16 bits with their largest values as this.
  static constexpr float kFullScale = 32000;

  /// `reach` is the largest magnitude of a coordinate on either axis.
  Axis(const std::vector<float>& by_label, float reach) {
    for (const float x : by_label) {
      of_label.push_back(std::find(coordinates.begin(), coordinates.end(), x) -
                         coordinates.begin());
      if (of_label.back() == coordinates.size()) coordinates.push_back(x);
    }
    constexpr float kToHighHalf = 65536 * kLlrStepsPerNat * kLargestTerm / kFullScale;
    for (const float x : coordinates) {
      linear.push_back(std::lround(kToHighHalf * 2 * x / reach));
      square.push_back(std::lround(kToHighHalf * x * x / (reach * reach)));
      symmetric &= std::count(coordinates.begin(), coordinates.end(), -x) > 0;
    }
    std::copy_if(coordinates.begin(), coordinates.end(), std::back_inserter(folded),
                 [&](float x) { return !symmetric || x >= 0; });
  }

  std::vector<float> coordinates;
  std::vector<std::uint8_t> of_label;
  std::vector<Llr> linear, square;  ///< by coordinate: what multiplies w z and w
  bool symmetric = true;
  std::vector<float>
      folded;  ///< the coordinates that |z| can be nearest to if symmetric, or else z
};

/// How a scheme's observations become the metrics of its labels.
struct Weighing {
  Axis axes[2];
  LabelRows labels;  ///< the coordinates of one axis, and then those of the other
  float reach;
  Llr floor;  ///< of each axis's metrics, which count from that of its nearest coordinate
  std::vector<std::uint32_t> steps_by_place;
};

}  // namespace mlcm
