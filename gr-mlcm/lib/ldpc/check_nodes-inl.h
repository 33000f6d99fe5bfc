// The check nodes' rule, which is sum-product with two results in place of one for each edge
// (approximate min*). The weakest edge gets the box-plus of all others, and those get the box-plus
// of all.
//
// A posterior is always its bit's input plus the messages that the checks remember. It saturates,
// so it takes only the change of a message, and the check remembers only as much of that change as
// went in. Whatever is clipped and not accounted for is lost again in every iteration, which drains
// the surest bits until the word diverges.
//
// Highway includes this once for each instruction set.
#if defined(MLCM_CHECK_NODES_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef MLCM_CHECK_NODES_INL_H
#undef MLCM_CHECK_NODES_INL_H
#else
#define MLCM_CHECK_NODES_INL_H
#endif

#include "batch/vectors-inl.h"
#include "ldpc/layered.h"

HWY_BEFORE_NAMESPACE();
namespace mlcm::HWY_NAMESPACE {

/// ln(1 + e^-x), with x and the result in steps of a Belief. Past the table it is 0.
alignas(16) constexpr std::uint8_t kCorrections[16] = {4, 3, 3, 2, 2, 2, 1, 1, 1, 1, 1, 1};

/// Adds as much of `change` to a posterior as fits, and as much to the `last` message to that bit.
template <class D, class V>
HWY_INLINE void add_change(D d, V change, V before, V last, Belief* posterior, Belief* message) {
  const V after = hn::SaturatedAdd(before, change);
  hn::Store(after, d, posterior);
  hn::Store(hn::Add(last, hn::Sub(after, before)), d, message);
}

#if MLCM_VECTORS

/// Negates the values whose `signs` are negative.
template <class D, class V>
HWY_INLINE V negated_where([[maybe_unused]] D d, V signs, V values) {
#if HWY_TARGET == HWY_AVX2
  // A blend is slow here, and Highway has no name for this instruction.
  if constexpr (sizeof(V) == 32)
    return {_mm256_sign_epi8(values.raw, hn::Or(signs, hn::Set(d, 1)).raw)};
#endif
  return hn::IfNegativeThenElse(signs, hn::Neg(values), values);
}

/// With kSoon it takes two more operations, but is ready a third sooner after `a` is.
template <bool kSoon, class D, class V>
HWY_INLINE V box_plus(D d, V a, V b) {
  // A shuffle gives 0 from index 16 on ARM, but from 128 on x86, where it uses the low four bits.
  const V table = hn::LoadDup128(d, kCorrections), bias = hn::Set(d, HWY_ARCH_X86 ? 112 : 0);
  const V low = hn::Min(a, b), high = hn::Add(hn::Max(a, b), bias);
  V sum = hn::SaturatedAdd(high, low), gap = hn::Sub(high, low);
  if constexpr (kSoon && HWY_ARCH_X86) {
    sum = hn::SaturatedAdd(a, hn::Add(b, bias));
    gap = hn::Max(hn::Sub(hn::Add(b, bias), a), hn::Add(a, hn::Sub(bias, b)));
  }
  return hn::SaturatedSub(hn::Add(low, hn::TableLookupBytesOr0(table, sum)),
                          hn::TableLookupBytesOr0(table, gap));
}

/// Updates kVectors vectors of a layer's checks, in the lanes that are `running`.
///
/// rotated(edge, vector) returns the posteriors of an edge, and they then go to place(edge). Each
/// vector of checks has a vector of messages for each edge in turn.
template <std::size_t kVectors, class D, class Rotated, class Place, class V>
HWY_INLINE void update_checks(D d, std::size_t degree, const Rotated& rotated, const Place& place,
                              V running, Belief* messages) {
  constexpr std::size_t kLanes = hn::MaxLanes(D{});
  const hn::RebindToUnsigned<D> du;
  using Magnitudes = hn::Vec<decltype(du)>;
  Magnitudes least[kVectors], rest[kVectors];
  V signs[kVectors];

  const auto message_at = [&](std::size_t edge, std::size_t v) {
    return messages + (v * degree + edge) * kLanes;
  };
  const auto listen = [&](std::size_t edge, const auto& take) HWY_ATTR {
    V posteriors[kVectors];
#pragma GCC unroll 4
    for (std::size_t v = 0; v < kVectors; ++v) posteriors[v] = rotated(edge, v);
    Belief* const to = place(edge);
#pragma GCC unroll 4
    for (std::size_t v = 0; v < kVectors; ++v) {
      const V extrinsic = hn::SaturatedSub(posteriors[v], hn::Load(d, message_at(edge, v)));
      hn::Store(posteriors[v], d, to + v * kLanes);
      take(v, extrinsic, hn::BitCast(du, hn::Abs(extrinsic)));
    }
  };
  // The first two edges need no box-plus.
  listen(0, [&](std::size_t v, V extrinsic, Magnitudes size) HWY_ATTR {
    signs[v] = extrinsic;
    rest[v] = hn::Set(du, kSurelyZero);
    least[v] = size;
  });
  if (degree > 1) {
    listen(1, [&](std::size_t v, V extrinsic, Magnitudes size) HWY_ATTR {
      signs[v] = hn::Xor(signs[v], extrinsic);
      rest[v] = hn::Max(least[v], size);
      least[v] = hn::Min(least[v], size);
    });
  }
  for (std::size_t edge = 2; edge < degree; ++edge) {
    listen(edge, [&](std::size_t v, V extrinsic, Magnitudes size) HWY_ATTR {
      signs[v] = hn::Xor(signs[v], extrinsic);
      rest[v] = box_plus<kVectors == 1>(du, rest[v], hn::Max(least[v], size));
      least[v] = hn::Min(least[v], size);
    });
  }

  V to_weakest[kVectors], to_others[kVectors];
#pragma GCC unroll 4
  for (std::size_t v = 0; v < kVectors; ++v) {
    const auto limited = [&](Magnitudes size) HWY_ATTR {
      const V message = hn::BitCast(d, hn::Min(size, hn::Set(du, kStrongestMessage)));
      return negated_where(d, signs[v], message);
    };
    to_weakest[v] = limited(rest[v]);
    to_others[v] = limited(box_plus<kVectors == 1>(du, rest[v], least[v]));
  }

#pragma GCC unroll 2
  for (std::size_t edge = 0; edge < degree; ++edge) {
    Belief* const posteriors = place(edge);
#pragma GCC unroll 4
    for (std::size_t v = 0; v < kVectors; ++v) {
      Belief *posterior = posteriors + v * kLanes, *message = message_at(edge, v);
      const V before = hn::Load(d, posterior), last = hn::Load(d, message);
      const V extrinsic = hn::SaturatedSub(before, last);
      const auto weakest = hn::Eq(hn::Abs(extrinsic), hn::BitCast(d, least[v]));
      const V of_all = hn::IfThenElse(weakest, to_weakest[v], to_others[v]);
      const V change = hn::SaturatedSub(negated_where(d, extrinsic, of_all), last);
      add_change(d, hn::And(change, running), before, last, posterior, message);
    }
  }
}

#else

inline int box_plus(int a, int b) {
  const auto correction = [](int x) { return x < 16 ? kCorrections[x] : 0; };
  return std::max(std::min(a, b) + correction(a + b) - correction(std::abs(a - b)), 0);
}

/// The plain twin, for one check of a lone frame.
template <std::size_t kVectors, class D, class Rotated, class Place, class V>
void update_checks(D, std::size_t degree, const Rotated& rotated, const Place& place, V,
                   Belief* messages) {
  const auto posterior_of = [&](std::size_t i) -> int { return hn::GetLane(rotated(i, 0)); };
  const auto extrinsic_of = [&](std::size_t i) {
    return std::clamp(posterior_of(i) - messages[i], -128, 127);
  };
  int least = kSurelyZero, rest = kSurelyZero;
  bool odd = false;
  for (std::size_t i = 0; i < degree; ++i) {
    odd ^= extrinsic_of(i) < 0;
    const int size = std::abs(extrinsic_of(i)), larger = std::max(least, size);
    if (i > 0) rest = i == 1 ? larger : box_plus(rest, larger);
    least = i == 0 ? size : std::min(least, size);
  }
  const int all = box_plus(rest, least);
  for (std::size_t i = 0; i < degree; ++i) {
    const int before = posterior_of(i), extrinsic = extrinsic_of(i);
    const int size = std::min<int>(std::abs(extrinsic) == least ? rest : all, kStrongestMessage);
    const int message = odd != (extrinsic < 0) ? -size : size;
    const int after = std::clamp(before + std::clamp(message - messages[i], -128, 127), -128, 127);
    *place(i) = after;
    messages[i] += after - before;
  }
}

#endif

}  // namespace mlcm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
