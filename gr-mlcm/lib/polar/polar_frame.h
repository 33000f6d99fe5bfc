// What the encoder and the decoder know of a frame of one or more polar words.
#pragma once

#include <vector>

#include "mlcm/polar.h"

namespace mlcm {

/// Says what the bits of u below a node of the decoding tree are.
enum class PolarNode : std::uint8_t {
  kFrozen,
  kFree,
  kRepetition,  ///< only the last is free, so all code bits are equal
  kMixed,
};

struct PolarFrame {
  static constexpr std::size_t kLongestWord = 1 << 14, kMostLevels = 8;

  struct Level {
    std::size_t first_sent;
    std::vector<std::uint32_t> free;  ///< positions in the whole word
    std::vector<PolarNode> nodes;     ///< the root is 1, and the children of i are 2i and 2i + 1
  };

  PolarFrame(std::vector<std::uint32_t> places, const std::vector<PolarLevel>& levels, CodePtr crc);

  std::size_t sent_bits() const { return places.size(); }  ///< of each level
  std::size_t info_bits() const { return crc ? crc->info_bits() : free_bits; }

  std::vector<std::uint32_t> places;
  std::size_t length;  ///< of a word: a power of two that fills the widest vector
  std::vector<Level> levels;
  std::size_t free_bits = 0;
  CodePtr crc;
};

/// Turns u into its word, or the word back into u: the transform is its own inverse.
void polar_transform(BitSlice* bits, std::size_t length);

/// Writes a plane of slices for each level, with each bit in its place.
class PolarEncoder final : public CodeEncoder {
 public:
  explicit PolarEncoder(const PolarFrame& frame);

  void encode(const BitSlice* info, std::size_t frames, BitSlice* planes) override;

 private:
  const PolarFrame& frame_;
  const std::unique_ptr<CodeEncoder> crc_;
  std::vector<BitSlice> checked_, word_;
};

}  // namespace mlcm
