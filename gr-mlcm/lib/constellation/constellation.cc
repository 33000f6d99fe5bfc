#include "mlcm/constellation.h"

#include <cmath>
#include <cstring>

#include "require.h"

namespace mlcm {
namespace {

template <class Label>
void map_labels(const Symbol* points, std::size_t bits, const BitSlice* planes, std::size_t length,
                std::size_t frames, Symbol* symbols) {
  constexpr std::size_t kChunk = 256;
  Bit plane[kSliceFrames * kChunk];
  Label labels[kSliceFrames * kChunk];
  for (std::size_t first = 0; first < length; first += kChunk) {
    const std::size_t count = std::min(length - first, kChunk);
    std::fill_n(labels, frames * count, 0);
    for (std::size_t bit = bits; bit-- > 0;) {
      unslice_bits(planes + bit * length + first, count, frames, plane);
      for (std::size_t i = 0; i < frames * count; ++i) labels[i] += labels[i] + plane[i];
    }
    for (std::size_t frame = 0; frame < frames; ++frame) {
      Symbol* row = symbols + frame * length + first;
      // An assignment would move the two parts one by one.
#pragma GCC unroll 4
      for (std::size_t i = 0; i < count; ++i)
        std::memcpy(row + i, points + labels[frame * count + i], sizeof(Symbol));
    }
  }
}

}  // namespace

Constellation::Constellation(std::vector<Symbol> points, std::vector<double> probabilities)
    : points_(std::move(points)), probabilities_(std::move(probabilities)), bits_(1) {
  while (bits_ < kMaxBits && (std::size_t{1} << bits_) < points_.size()) ++bits_;
  require(points_.size() == std::size_t{1} << bits_, "a constellation has 2, 4, 8, ... or 4096 ",
          "points, not ", points_.size());
  for (const Symbol point : points_) {
    require(std::isfinite(std::norm(point)), "a constellation's points must be finite");
  }
  require(probabilities_.empty() || probabilities_.size() == points_.size(),
          "give a probability for each point, or none");
  for (const double probability : probabilities_) {
    require(probability >= 0 && probability <= 1, "a probability is from 0 to 1, not ",
            probability);
  }
}

void Constellation::map(const BitSlice* planes, std::size_t length, std::size_t frames,
                        Symbol* symbols) const {
  // Bytes are quicker, and hold the labels of nearly all constellations.
  const auto map = bits_ <= 8 ? map_labels<std::uint8_t> : map_labels<std::uint16_t>;
  map(points_.data(), bits_, planes, length, frames, symbols);
}

}  // namespace mlcm
