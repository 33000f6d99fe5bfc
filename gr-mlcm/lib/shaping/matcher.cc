#include "shaping/matcher.h"

#include <algorithm>
#include <cmath>

#include "require.h"

namespace mlcm {
namespace {

// The coder sees 62 bits of the fraction, and moves on by a digit when its range has fewer than 46.
constexpr int kDigitBits = 16, kLowBits = 46, kWindowBits = kDigitBits + kLowBits;
constexpr std::uint64_t kLeastRange = std::uint64_t{1} << kLowBits;

// Rounding widens the range by at most 2 i / 2^46 with i amplitudes to go, which over the longest
// sequence costs less than this many bits.
constexpr double kRoundingLoss = 0.03;

}  // namespace

/// The width of the interval, and the amplitudes that are left to divide it.
class Matcher::Interval {
 public:
  explicit Interval(const Matcher& matcher) : below_(matcher.below_) {}

  /// The share of one amplitude of those left. Rounding it up leaves no input without an output.
  std::uint64_t unit(std::uint64_t reciprocal) const {
    return (static_cast<unsigned __int128>(range) * reciprocal >> 64) + 2;
  }

  std::uint32_t left_of(std::size_t amplitude) const {
    return below_[amplitude + 1] - below_[amplitude];
  }

  std::size_t amplitude_at(std::uint64_t offset, std::uint64_t unit) const {
    std::size_t amplitude = 0;
    for (std::size_t i = 1; i < kMaxAmplitudes; ++i) amplitude += unit * below_[i] <= offset;
    return amplitude;
  }

  /// Narrows the interval to one amplitude's part. Returns how far its start has moved.
  std::uint64_t take(std::uint32_t amplitude, std::uint64_t unit) {
    const std::uint64_t start = unit * below_[amplitude];
    range = std::min(unit * left_of(amplitude), range - start);
#pragma GCC unroll 1
    for (std::uint32_t i = 0; i < kMaxAmplitudes; ++i) below_[i + 1] -= i >= amplitude;
    return start;
  }

  std::uint64_t range = std::uint64_t{1} << kWindowBits;

 private:
  std::array<std::uint32_t, kMaxAmplitudes + 1> below_;
};

std::size_t Matcher::capacity(const std::vector<std::uint32_t>& counts) {
  double length = 0, nats = 0;
  for (const double count : counts) {
    length += count;
    nats -= std::lgamma(count + 1);
  }
  return std::max((nats + std::lgamma(length + 1)) / std::log(2) - kRoundingLoss, 0.0);
}

Matcher::Matcher(const std::vector<std::uint32_t>& counts, std::size_t bits) : bits_(bits) {
  require(counts.size() <= kMaxAmplitudes, "a matcher has up to ", kMaxAmplitudes, " amplitudes");
  for (std::size_t i = 0; i < kMaxAmplitudes; ++i) {
    const std::size_t total = std::size_t{below_[i]} + (i < counts.size() ? counts[i] : 0);
    require(total <= kMaxLength, "a matcher makes up to ", kMaxLength, " amplitudes a frame");
    below_[i + 1] = total;
  }
  require(bits <= capacity(counts), "these counts carry up to ", capacity(counts), " bits, not ",
          bits);
  digit_count_ = (capacity(counts) + kWindowBits) / kDigitBits + 3;
  reciprocals_.resize(length() + 1);
  for (std::size_t i = 1; i <= length(); ++i) reciprocals_[i] = ~std::uint64_t{0} / i;
}

void Matcher::match(const Bit* bits, std::uint8_t* amplitudes, Digits& digits) const {
  // With two zeros in front, the window ends where a digit does.
  constexpr std::size_t kLead = 64 - kWindowBits;
  digits.assign(digit_count_, 0);
  for (std::size_t i = 0, at = kLead; i < bits_; ++i, ++at)
    digits[at / kDigitBits] |= (bits[i] & 1u) << (kDigitBits - 1 - at % kDigitBits);
  const std::uint32_t* next = digits.data();
  std::uint64_t offset = 0;
  for (int i = 0; i < 64 / kDigitBits; ++i) offset = offset << kDigitBits | *next++;

  Interval interval(*this);
  for (std::size_t left = length(); left > 0; --left) {
    const std::uint64_t unit = interval.unit(reciprocals_[left]);
    const std::size_t amplitude = *amplitudes++ = interval.amplitude_at(offset, unit);
    offset -= interval.take(amplitude, unit);
    for (; interval.range < kLeastRange; interval.range <<= kDigitBits)
      offset = offset << kDigitBits | *next++;
  }
}

bool Matcher::dematch(const std::uint8_t* amplitudes, Bit* bits, Digits& digits) const {
  digits.assign(digit_count_, 0);
  std::uint32_t* next = digits.data();
  std::uint64_t start = 0;
  const auto shift_out = [&] {
    *next++ = start >> kLowBits;
    start = start % kLeastRange << kDigitBits;
  };
  Interval interval(*this);
  for (std::size_t left = length(); left > 0; --left, ++amplitudes) {
    if (!interval.left_of(*amplitudes)) return false;
    start += interval.take(*amplitudes, interval.unit(reciprocals_[left]));
    for (; interval.range < kLeastRange; interval.range <<= kDigitBits) shift_out();
  }

  // Write out the interval's last point. Cut to bits_ bits it is the only input that may be inside.
  const std::size_t precision = (next - digits.data()) * kDigitBits + kWindowBits;
  start += interval.range - 1;
  for (int i = 0; i < 64 / kDigitBits; ++i) shift_out();
  while (--next > digits.data()) next[-1] += *next >> kDigitBits;
  const auto bit = [&](std::size_t i) {
    return digits[i / kDigitBits] >> (kDigitBits - 1 - i % kDigitBits) & 1;
  };
  std::uint64_t cut_off = 0;
  for (std::size_t i = bits_; i < precision; ++i) {
    cut_off += cut_off + bit(i);
    if (cut_off >= interval.range) return false;
  }
  std::size_t i = 0;
  for (; i + 8 <= bits_; i += 8) {
    // The product has bit 7 - j of the byte at the top of its byte j.
    const std::uint64_t byte = digits[i / kDigitBits] >> (8 - i % kDigitBits) & 0xff;
    const std::uint64_t spread = byte * 0x8040201008040201 >> 7 & 0x0101010101010101;
#pragma GCC unroll 8
    for (std::size_t j = 0; j < 8; ++j) bits[i + j] = spread >> 8 * j;
  }
  for (; i < bits_; ++i) bits[i] = bit(i);
  return true;
}

}  // namespace mlcm
