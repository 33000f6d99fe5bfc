#include "polar/polar_frame.h"

#include <algorithm>

#include "require.h"

namespace mlcm {
namespace {

std::vector<PolarNode> tree_of(const std::vector<std::uint32_t>& free, std::size_t length) {
  std::vector<PolarNode> nodes(2 * length, PolarNode::kFrozen);
  for (const std::size_t position : free) nodes[length + position] = PolarNode::kFree;
  for (std::size_t node = length - 1; node > 0; --node) {
    const PolarNode left = nodes[2 * node], right = nodes[2 * node + 1];
    const bool right_repeats =
        right == (2 * node >= length ? PolarNode::kFree : PolarNode::kRepetition);
    nodes[node] = left == PolarNode::kFrozen && right_repeats       ? PolarNode::kRepetition
                  : left == right && left != PolarNode::kRepetition ? left
                                                                    : PolarNode::kMixed;
  }
  return nodes;
}

}  // namespace

PolarFrame::PolarFrame(std::vector<std::uint32_t> given_places,
                       const std::vector<PolarLevel>& given_levels, CodePtr given_crc)
    : places(std::move(given_places)), length(kSliceFrames), crc(std::move(given_crc)) {
  require(sent_bits() >= 1 && sent_bits() <= kLongestWord && given_levels.size() <= kMostLevels,
          "a polar level has 1 to ", kLongestWord, " bits, and a frame up to ", kMostLevels,
          " levels");
  std::vector<bool> taken(sent_bits());
  for (const std::size_t place : places) {
    require(place < sent_bits() && !taken[place], "the places must name each bit once");
    taken[place] = true;
  }
  while (length < sent_bits()) length *= 2;
  for (const auto& [free, punctured] : given_levels) {
    require(std::adjacent_find(free.begin(), free.end(), std::greater_equal{}) == free.end() &&
                (free.empty() || free.back() < sent_bits()),
            "the free positions must rise, and lie below ", sent_bits());
    Level& level = levels.emplace_back(Level{punctured ? length - sent_bits() : 0, free, {}});
    for (std::uint32_t& position : level.free) position += level.first_sent;
    level.nodes = tree_of(level.free, length);
    free_bits += free.size();
  }
  require(free_bits > 0 && (!crc || crc->code_bits() == free_bits),
          "a polar code needs free bits, and its data and its CRC must fill them");
}

void polar_transform(BitSlice* bits, std::size_t length) {
  // The first two stages are too narrow for a loop of their own.
  for (BitSlice* four = bits; four != bits + length; four += 4) {
    four[0] ^= four[1] ^ four[2] ^ four[3];
    four[1] ^= four[3];
    four[2] ^= four[3];
  }
  for (std::size_t half = 4; half < length; half *= 2) {
    for (BitSlice* left = bits; left != bits + length; left += 2 * half) {
      for (std::size_t i = 0; i < half; i += 4) {
        BitSlice sums[4];
        for (std::size_t k = 0; k < 4; ++k) sums[k] = left[i + k] ^ left[half + i + k];
        std::copy_n(sums, 4, left + i);
      }
    }
  }
}

PolarEncoder::PolarEncoder(const PolarFrame& frame)
    : frame_(frame),
      crc_(frame.crc ? frame.crc->encoder() : nullptr),
      checked_(frame.free_bits),
      word_(frame.length) {}

void PolarEncoder::encode(const BitSlice* info, std::size_t frames, BitSlice* planes) {
  if (crc_) {
    crc_->encode(info, frames, checked_.data());
    info = checked_.data();
  }
  for (const PolarFrame::Level& level : frame_.levels) {
    std::fill(word_.begin(), word_.end(), 0);
    for (const std::size_t position : level.free) word_[position] = *info++;
    polar_transform(word_.data(), word_.size());
    const BitSlice* sent = &word_[level.first_sent];
    for (const std::size_t place : frame_.places) planes[place] = *sent++;
    planes += frame_.sent_bits();
  }
}

}  // namespace mlcm
