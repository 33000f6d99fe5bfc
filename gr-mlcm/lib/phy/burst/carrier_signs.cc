#include "phy/burst/carrier_signs.h"

#include "phy/dsp/statistics.h"
#include "phy/dsp/vectors.h"

namespace mlcm {
namespace {

// Noise passes this multiple of the median in fewer than one preamble of a hundred.
constexpr float kDifferenceThreshold = 12;

// A carrier that makes less difference than this share of a cell's power is too weak to be found.
constexpr float kLeastDifference = 0.4f;

// Echoes seldom raise a subcarrier by the first factor. Chance adds the second over the count of
// rows.
constexpr float kEchoRatio = 2.5f, kChanceRatio = 24;

}  // namespace

// The preamble is P, P and -P, so no carrier is the same in all three rows.
bool CarrierSigns::in_preamble(const Symbol* rows) {
  const std::size_t width = powers_.size();
  for (std::size_t i = 0; i < width; ++i) {
    const Symbol middle = rows[width + i];
    powers_[i] = std::norm(middle - rows[i]) + std::norm(middle - rows[2 * width + i]);
  }
  const float highest = *std::max_element(powers_.begin(), powers_.end());
  return highest > kLeastDifference * energy(rows, width) / width &&
         highest > kDifferenceThreshold * median(powers_.begin(), powers_.end());
}

// A carrier between two subcarriers raises both, so each is compared with the next but one.
bool CarrierSigns::in_payload(const Symbol* rows, std::size_t count) {
  const std::size_t width = powers_.size();
  std::fill(squares_.begin(), squares_.end(), 0);
  for (std::size_t row = 0; row < count; ++row) {
    const float* parts = reinterpret_cast<const float*>(rows + row * width);
    for (std::size_t i = 0; i < 2 * width; ++i) squares_[i] += parts[i] * parts[i];
  }
  for (std::size_t i = 0; i < width; ++i) powers_[i] = squares_[2 * i] + squares_[2 * i + 1];
  const float ratio = kEchoRatio + kChanceRatio / count;
  for (std::size_t i = 0; i < width; ++i) {
    const float near = powers_[i < 2 ? i + 2 : i - 2] + powers_[i + 2 < width ? i + 2 : i - 2];
    if (powers_[i] > ratio * near / 2) return true;
  }
  return false;
}

}  // namespace mlcm
