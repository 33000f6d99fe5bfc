// A Reed-Solomon code over GF(2^16) across whole frames, for erasures only.
#pragma once

#include <cstdint>
#include <vector>

namespace mlcm {

/// Makes repair frames for k data frames, so that any k of all the frames give the data back.
///
/// A frame of 2h bytes holds h elements, with the low bytes first and then the high ones. The field
/// has the polynomial 0x1100B, and its elements are also the points. With K the least power of two
/// that is not below k, each element of a frame has a polynomial of a degree below K. It takes the
/// data at the points 0 to k - 1, and 0 from there to K - 1. Repair frame j is its value at K + j.
///
/// It takes O(log k) steps a byte, by the additive FFT of Lin, Chung and Han, "Novel polynomial
/// basis and its application to Reed-Solomon erasure codes" (2014).
class ErasureCode {
 public:
  static constexpr std::size_t kPoints = 65536;

  ErasureCode(std::size_t data_frames, std::size_t frame_bytes);

  /// Writes `count` repair frames, from number `first` on.
  void encode(const std::uint8_t* data, std::size_t first, std::size_t count,
              std::uint8_t* repair) const;

  /// Fills in the data frames that are not `present`. It needs as many repair frames or more, each
  /// of which has its number in `numbers`.
  void recover(std::uint8_t* data, const std::vector<bool>& present, const std::uint8_t* repair,
               const std::vector<std::uint32_t>& numbers) const;

 private:
  std::size_t data_frames_, frame_bytes_, degree_ = 1;
};

}  // namespace mlcm
