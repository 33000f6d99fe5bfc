#pragma once

#include <algorithm>

#include "mlcm/scheme.h"

namespace mlcm {

/// Holds all that a decoder of any kind writes, of which a link wants the bits and the iterations.
class DecoderOutputs {
 public:
  /// Decodes frames of equalised cells, each with its own weight.
  void decode(Decoder& decoder, const Symbol* cells, const float* weights, std::size_t frames) {
    const Scheme& scheme = decoder.scheme();
    info_bits_ = scheme.info_bits();
    iterations_.assign(frames, 1);
    decoder.decode(
        {cells, {weights, scheme.symbols(), 1}, {}}, frames,
        {bits_.fit(frames * info_bits_), nullptr, failures_.fit(frames), iterations_.data(),
         metrics_.fit(frames), modes_.fit(frames), margins_.fit(frames)});
  }

  /// Packs the bits of so many frames into whole bytes, the first bit at the top.
  void pack(std::size_t first, std::size_t frames, std::vector<std::uint8_t>& bytes) const {
    const Bit* bit = bits_.data() + first * info_bits_;
    bytes.resize(frames * info_bits_ / 8);
    for (std::uint8_t& byte : bytes) {
      unsigned packed = 0;
      for (int place = 0; place < 8; ++place) packed = packed << 1 | *bit++;
      byte = packed;
    }
  }

  /// Returns the most that any of so many frames took.
  std::uint16_t iterations(std::size_t first, std::size_t frames) const {
    return *std::max_element(iterations_.begin() + first, iterations_.begin() + first + frames);
  }

 private:
  std::size_t info_bits_ = 0;
  Buffer<Bit> bits_;
  std::vector<std::uint16_t> iterations_;
  Buffer<float> metrics_, margins_;
  Buffer<std::uint32_t> failures_;
  Buffer<std::uint8_t> modes_;
};

}  // namespace mlcm
