#pragma once

#include <array>
#include <vector>

#include "mlcm/types.h"

namespace mlcm {

/// Constant-composition distribution matching (Schulte and Boecherer) by a range coder, exact in
/// integers. The bits are a binary fraction, and the amplitudes name the interval that holds it.
class Matcher {
 public:
  static constexpr std::size_t kMaxAmplitudes = 8, kMaxLength = std::size_t{1} << 20;

  /// Scratch memory: the fraction in digits of 16 bits, with room for carries.
  using Digits = std::vector<std::uint32_t>;

  /// Every sequence has amplitude i counts[i] times.
  Matcher(const std::vector<std::uint32_t>& counts, std::size_t bits);

  /// The most bits that these counts can carry.
  static std::size_t capacity(const std::vector<std::uint32_t>& counts);

  std::size_t bits() const { return bits_; }
  std::size_t length() const { return below_.back(); }

  void match(const Bit* bits, std::uint8_t* amplitudes, Digits& digits) const;

  /// Returns false, and writes nothing, if match() never gives this sequence.
  bool dematch(const std::uint8_t* amplitudes, Bit* bits, Digits& digits) const;

 private:
  class Interval;

  std::size_t bits_, digit_count_;
  std::array<std::uint32_t, kMaxAmplitudes + 1> below_{};  ///< how many amplitudes are lower
  std::vector<std::uint64_t> reciprocals_;                 ///< 2^64 / i, rounded down
};

}  // namespace mlcm
