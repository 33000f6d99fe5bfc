#pragma once

#include "polar/path_search.h"

namespace mlcm {

/// The CRC-aided adaptive list decoder of Li, Shen and Tse. It tries one path, and then lists of 8,
/// 32 and `list_size`, until the CRC of a path holds. Without a CRC it takes the longest at once.
class ListDecoder {
 public:
  ListDecoder(const PolarFrame& frame, std::size_t list_size);

  /// Returns whether a path has passed the CRC. If none has, the bits are the likeliest path's.
  bool decode(LevelLlrs llrs);

  /// Returns an information bit of the last frame.
  Bit bit(std::size_t index) const { return free_[index] >> lane_ & 1; }

  /// A list gives no soft values. This LLR makes a decision certain, or weak if it is doubted.
  static Llr magnitude(bool ok) { return ok ? kCertain : Llr(kLlrStepsPerNat); }

 private:
  bool choose_path(std::size_t count);

  /// Reads the free bits of up to 32 paths, and returns those whose CRC holds.
  BitSlice read_paths(std::size_t first_lane);

  const PolarFrame& frame_;
  const std::size_t list_size_;
  const std::unique_ptr<CodeEncoder> crc_;
  Paths paths_;
  std::vector<BitSlice> word_, free_, checked_;
  std::size_t lane_ = 0;  ///< of the chosen path in `free_`
};

}  // namespace mlcm
