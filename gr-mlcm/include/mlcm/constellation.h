#pragma once

#include <vector>

#include "mlcm/batch.h"

namespace mlcm {

/// Points indexed by label. Bit i of a label is level i.
class Constellation {
 public:
  static constexpr std::size_t kMaxBits = 12;

  /// Takes 2 to 4096 points, a power of two, as they are: the caller scales them.
  /// Without `probabilities` all points are equally likely.
  explicit Constellation(std::vector<Symbol> points, std::vector<double> probabilities = {});

  const std::vector<Symbol>& points() const { return points_; }
  const std::vector<double>& probabilities() const { return probabilities_; }
  std::size_t bits() const { return bits_; }

  /// `planes` holds `length` slices for label bit 0, then as many for bit 1, and so on.
  void map(const BitSlice* planes, std::size_t length, std::size_t frames, Symbol* symbols) const;

 private:
  std::vector<Symbol> points_;
  std::vector<double> probabilities_;
  std::size_t bits_;
};

}  // namespace mlcm
