// The formats in which the parts of the core hand data to each other.
#pragma once

#include <complex>
#include <cstddef>
#include <cstdint>
#include <vector>

namespace mlcm {

using Symbol = std::complex<float>;

/// One bit in a byte, as on the ports of encoders and decoders. Only the lowest bit counts.
using Bit = std::uint8_t;

/// The same position of up to 32 frames: bit f belongs to frame f.
using BitSlice = std::uint32_t;
constexpr std::size_t kSliceFrames = 32;

/// log2(P(1) / P(0)) in steps of 1/32. Exactly 0 means that nothing is known: an erasure.
using Llr = std::int16_t;
constexpr float kLlrStepsPerNat = 32 / 0.69314718f;

/// The largest magnitude that one part passes to another, 44 nats. It stands for certainty.
constexpr Llr kCertain = 2047;

/// Frames that are decoded side by side, one in each lane of a vector. A lone frame has one lane,
/// and the kernels then fill their vectors from within it.
///
/// Soft values are stored by position: that of frame f at position i is at [i * lanes + f]. Lanes
/// past the last frame hold erasures. No lane ever influences another.
struct Batch {
  std::size_t frames;
  std::size_t lanes;

  BitSlice mask() const { return ~BitSlice{0} >> (kSliceFrames - frames); }
};

/// How the likelihoods of alternatives combine: added up, or only the best one counted.
enum class Accuracy { kMap, kMaxLog };

/// What a soft decoder reads and writes. Each output leaves out its own bit's input: it is
/// extrinsic.
struct SoftExchange {
  const Llr* channel;  ///< of the code bits
  const Llr* priors;   ///< of the information bits; null: none
  Llr* info;           ///< of the information bits; null: not wanted
  Llr* feedback;       ///< of the code bits; null: not wanted

  SoftExchange from(std::size_t lane) const {
    const auto moved = [&](auto* llrs) { return llrs ? llrs + lane : llrs; };
    return {moved(channel), moved(priors), moved(info), moved(feedback)};
  }
};

/// Scratch memory that starts on a cache line and only ever grows.
template <class T>
class Buffer {
 public:
  /// Makes room for `count` items. New items are zero.
  T* fit(std::size_t count) {
    const std::size_t lines = (count * sizeof(T) + sizeof(Line) - 1) / sizeof(Line);
    if (lines > lines_.size()) lines_.resize(lines);
    return data();
  }
  T* data() { return reinterpret_cast<T*>(lines_.data()); }
  const T* data() const { return reinterpret_cast<const T*>(lines_.data()); }

 private:
  struct alignas(64) Line {
    unsigned char bytes[64];
  };
  std::vector<Line> lines_;
};

}  // namespace mlcm
