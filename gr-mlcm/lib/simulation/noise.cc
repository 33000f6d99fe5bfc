// Gaussian noise by the Box-Muller transform, from the counter-based generator Philox4x32-10 of
// Salmon, Moraes, Dror and Shaw. Only operations that IEEE 754 rounds exactly are used. The loops
// that make no Highway call are left to the compiler, which vectorises them.
#include "simulation/noise.h"

#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "simulation/noise.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "batch/vectors-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mlcm::HWY_NAMESPACE {

// A chunk goes through one short loop after another, since a long one would wait for its own
// results.
constexpr std::size_t kChunk = 256;

// Each of Philox's words lies in the low half of a lane, and the high half is ignored.
using WideTag = hn::ScalableTag<std::uint64_t>;
using Wide = hn::Vec<WideTag>;

HWY_INLINE Wide low_half_times(Wide value, std::uint32_t factor) {
#if MLCM_VECTORS
  const hn::Repartition<std::uint32_t, WideTag> d;
  return hn::MulEven(hn::BitCast(d, value), hn::Set(d, factor));
#else
  return hn::Set(WideTag{}, (hn::GetLane(value) & 0xffffffff) * factor);
#endif
}

/// Draws two words for each value of a chunk. One counter serves two neighbouring values.
HWY_INLINE void draw_words(std::uint64_t key, std::uint64_t counter, std::uint32_t* firsts,
                           std::uint32_t* seconds) {
  const WideTag d;
  constexpr std::size_t kLanes = hn::MaxLanes(d), kVectors = 4;
  for (std::size_t at = 0; at < kChunk / 2; at += kVectors * kLanes) {
    Wide x[kVectors][4];
    for (std::size_t v = 0; v < kVectors; ++v) {
      x[v][0] = hn::Add(hn::Iota(d, 0), hn::Set(d, counter + at + v * kLanes));
      x[v][1] = hn::ShiftRight<32>(x[v][0]);
      x[v][2] = x[v][3] = hn::Zero(d);
    }
#pragma GCC unroll 10
    for (std::uint64_t round = 0; round < 10; ++round) {
      const Wide low_key = hn::Set(d, key + round * 0x9e3779b9);
      const Wide high_key = hn::Set(d, (key >> 32) + round * 0xbb67ae85);
#pragma GCC unroll 4
      for (Wide* word : x) {
        const Wide a = low_half_times(word[0], 0xd2511f53), b = low_half_times(word[2], 0xcd9e8d57);
        word[0] = hn::Xor(hn::ShiftRight<32>(b), hn::Xor(word[1], low_key));
        word[2] = hn::Xor(hn::ShiftRight<32>(a), hn::Xor(word[3], high_key));
        word[1] = b, word[3] = a;
      }
    }
    for (std::size_t v = 0; v < kVectors; ++v) {
      const auto store = [&](Wide even, Wide odd, std::uint32_t* words) HWY_ATTR {
        const Wide both = hn::Or(hn::And(even, hn::Set(d, 0xffffffff)), hn::ShiftLeft<32>(odd));
        std::memcpy(words + 2 * (at + v * kLanes), &both, sizeof both);
      };
      store(x[v][0], x[v][2], firsts);
      store(x[v][1], x[v][3], seconds);
    }
  }
}

template <class To, class From>
HWY_INLINE To same_bits(From from) {
  To to;
  std::memcpy(&to, &from, sizeof to);
  return to;
}

/// Returns -ln(steps / 2^31), within a few parts in 10^7.
HWY_INLINE float minus_log(float steps) {
  constexpr std::int32_t kRootOfHalf = 0x3f3504f3;
  const std::int32_t bits = same_bits<std::int32_t>(steps) - kRootOfHalf;
  const float mantissa = same_bits<float>((bits & 0x7fffff) + kRootOfHalf);
  const float s = (mantissa - 1) / (mantissa + 1), square = s * s;
  const float series = 2 + square * (2 / 3.0f + square * (2 / 5.0f + square * (2 / 7.0f)));
  return (31 - (bits >> 23)) * 0.69314718f - s * series;
}

/// The coefficient of the lowest power comes first.
template <class D, class... Higher>
HWY_INLINE hn::Vec<D> polynomial(D d, hn::Vec<D> x, float lowest, Higher... higher) {
  if constexpr (sizeof...(higher) == 0) {
    return hn::Set(d, lowest);
  } else {
    return hn::Add(hn::Set(d, lowest), hn::Mul(x, polynomial(d, x, higher...)));
  }
}

void add_noise(std::uint64_t key, float power, std::size_t count, Symbol* values) {
  for (std::size_t first = 0; first < count; first += kChunk) {
    HWY_ALIGN std::uint32_t firsts[kChunk], seconds[kChunk];
    HWY_ALIGN float powers[kChunk];
    draw_words(key, first / 2, firsts, seconds);

    // The radius takes 40 bits, so each axis reaches 7.5 standard deviations.
    for (std::size_t i = 0; i < kChunk; ++i) {
      const float fraction = std::int32_t(2 * (seconds[i] & 511) + 1) * 0x1p-10f;
      powers[i] = minus_log(std::int32_t(firsts[i] >> 1) + fraction);
    }

    // The angle takes 21 bits within 45 degrees of an axis, and two that choose the axis.
    const float deviation = std::sqrt(power);
    float* const parts = reinterpret_cast<float*>(values + first);
    for_each_vector<float>(std::min(kChunk, count - first), [&](auto d, std::size_t i) HWY_ATTR {
      const hn::RebindToSigned<decltype(d)> di;
      const auto word = hn::LoadU(di, reinterpret_cast<const std::int32_t*>(seconds) + i);
      const auto steps =
          hn::Or(hn::AndNot(hn::Set(di, 2047), hn::ShiftLeft<2>(word)), hn::Set(di, 1024));
      const auto t = hn::Mul(hn::ConvertTo(d, steps), hn::Set(d, 0.78539816f * 0x1p-31f));
      const auto q = hn::Mul(t, t);
      const auto sine =
          hn::Add(t, hn::Mul(hn::Mul(t, q), polynomial(d, q, -1 / 6.0f, 1 / 120.0f, -1 / 5040.0f)));
      const auto cosine = polynomial(d, q, 1.0f, -0.5f, 1 / 24.0f, -1 / 720.0f, 1 / 40320.0f);
      const auto size = hn::Mul(hn::Set(d, deviation), hn::Sqrt(hn::LoadU(d, powers + i)));
      const auto radius = hn::CopySign(size, hn::BitCast(d, word));
      const auto mirrored = hn::RebindMask(d, hn::TestBit(word, hn::Set(di, 1 << 30)));
      hn::Vec<decltype(d)> x, y;
      hn::LoadInterleaved2(d, parts + 2 * i, x, y);
      hn::StoreInterleaved2(hn::Add(x, hn::Mul(radius, hn::IfThenElse(mirrored, sine, cosine))),
                            hn::Add(y, hn::Mul(radius, hn::IfThenElse(mirrored, cosine, sine))), d,
                            parts + 2 * i);
    });
  }
}

void sum_paths(const Symbol* weights, const Symbol* phasors, std::size_t frames, std::size_t paths,
               std::size_t length, Symbol* gains) {
  // A product with i w is a product with w of the phasor turned by a right angle.
  std::vector<Symbol> turned(paths * length);
  for (std::size_t i = 0; i < turned.size(); ++i)
    turned[i] = {-phasors[i].imag(), phasors[i].real()};
  const float* straight = reinterpret_cast<const float*>(phasors);
  const float* across = reinterpret_cast<const float*>(turned.data());
  for (std::size_t frame = 0; frame < frames; ++frame, weights += paths) {
    float* row = reinterpret_cast<float*>(gains + frame * length);
    for_each_vector<float>(2 * length, [&](auto d, std::size_t i) HWY_ATTR {
      auto sum = hn::Zero(d);
      for (std::size_t path = 0, at = i; path < paths; ++path, at += 2 * length) {
        const auto real = hn::Mul(hn::Set(d, weights[path].real()), hn::LoadU(d, straight + at));
        const auto imag = hn::Mul(hn::Set(d, weights[path].imag()), hn::LoadU(d, across + at));
        sum = hn::Add(sum, hn::Add(real, imag));
      }
      hn::StoreU(sum, d, row + i);
    });
  }
}

}  // namespace mlcm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace mlcm {

HWY_EXPORT(add_noise);
void add_noise(std::uint64_t key, float power, std::size_t count, Symbol* values) {
  HWY_DYNAMIC_DISPATCH(add_noise)(key, power, count, values);
}

HWY_EXPORT(sum_paths);
void sum_paths(const Symbol* weights, const Symbol* phasors, std::size_t frames, std::size_t paths,
               std::size_t length, Symbol* gains) {
  HWY_DYNAMIC_DISPATCH(sum_paths)(weights, phasors, frames, paths, length, gains);
}

}  // namespace mlcm
#endif
