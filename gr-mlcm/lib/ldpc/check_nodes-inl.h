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

using BeliefTag = hn::CappedTag<Belief, 64>;
constexpr std::size_t kBeliefLanes = hn::MaxLanes(BeliefTag{});

/// ln(1 + e^-x), with x and the result in steps of a Belief. Past the table it is 0.
alignas(16) constexpr std::uint8_t kCorrections[16] = {4, 3, 3, 2, 2, 2, 1, 1, 1, 1, 1, 1};

HWY_INLINE std::size_t wrapped(std::size_t index, std::size_t lifting) {
  return std::min(index, index - lifting);
}

/// Adds as much of `change` to a posterior as fits, and as much to the `last` message to that bit.
HWY_INLINE void add_change(hn::Vec<BeliefTag> change, hn::Vec<BeliefTag> before,
                           hn::Vec<BeliefTag> last, Belief* posterior, Belief* message) {
  const auto after = hn::SaturatedAdd(before, change);
  hn::Store(after, BeliefTag{}, posterior);
  hn::Store(hn::Add(last, hn::Sub(after, before)), BeliefTag{}, message);
}

#if MLCM_VECTORS

using MagnitudeTag = hn::RebindToUnsigned<BeliefTag>;
using Magnitudes = hn::Vec<MagnitudeTag>;

HWY_INLINE Magnitudes magnitudes_of(hn::Vec<BeliefTag> beliefs) {
  return hn::BitCast(MagnitudeTag{}, hn::Abs(beliefs));
}

/// Negates the values whose `signs` are negative.
HWY_INLINE hn::Vec<BeliefTag> negated_where(hn::Vec<BeliefTag> signs, hn::Vec<BeliefTag> values) {
#if HWY_TARGET == HWY_AVX2
  // A blend is slow here, and Highway has no name for this instruction.
  return {_mm256_sign_epi8(values.raw, hn::Or(signs, hn::Set(BeliefTag{}, 1)).raw)};
#else
  return hn::IfNegativeThenElse(signs, hn::Neg(values), values);
#endif
}

HWY_INLINE Magnitudes box_plus(Magnitudes a, Magnitudes b) {
  // A shuffle gives 0 from index 16 on ARM, but from 128 on x86, where it uses the low four bits.
  const MagnitudeTag d;
  const auto table = hn::LoadDup128(d, kCorrections);
  const auto low = hn::Min(a, b), high = hn::Add(hn::Max(a, b), hn::Set(d, HWY_ARCH_X86 ? 112 : 0));
  return hn::SaturatedSub(hn::Add(low, hn::TableLookupBytesOr0(table, hn::SaturatedAdd(high, low))),
                          hn::TableLookupBytesOr0(table, hn::Sub(high, low)));
}

/// Updates kVectors vectors of a layer's checks, from `check` on. Each vector of checks has a
/// vector of messages for each edge in turn.
template <std::size_t kVectors>
HWY_INLINE void update_checks(const Beliefs::Port* ports, std::size_t degree, std::size_t check,
                              std::size_t lifting, Belief* messages) {
  const BeliefTag d;
  const MagnitudeTag du;
  Magnitudes least[kVectors], rest[kVectors];
  hn::Vec<BeliefTag> signs[kVectors];

  const auto message_at = [&](std::size_t edge, std::size_t v) {
    return messages + (v * degree + edge) * kBeliefLanes;
  };
  const auto listen = [&](std::size_t edge, const auto& take) HWY_ATTR {
    const Belief* posteriors = ports[edge].from + wrapped(check + ports[edge].offset, lifting);
    Belief* rotated = ports[edge].to + check;
#pragma GCC unroll 2
    for (std::size_t v = 0; v < kVectors; ++v) {
      const auto posterior = hn::LoadU(d, posteriors + v * kBeliefLanes);
      const auto extrinsic = hn::SaturatedSub(posterior, hn::Load(d, message_at(edge, v)));
      hn::Store(posterior, d, rotated + v * kBeliefLanes);
      take(v, extrinsic, magnitudes_of(extrinsic));
    }
  };
  // The first two edges need no box-plus.
  listen(0, [&](std::size_t v, auto extrinsic, Magnitudes size) HWY_ATTR {
    signs[v] = extrinsic;
    rest[v] = hn::Set(du, kSurelyZero);
    least[v] = size;
  });
  if (degree > 1) {
    listen(1, [&](std::size_t v, auto extrinsic, Magnitudes size) HWY_ATTR {
      signs[v] = hn::Xor(signs[v], extrinsic);
      rest[v] = hn::Max(least[v], size);
      least[v] = hn::Min(least[v], size);
    });
  }
  for (std::size_t edge = 2; edge < degree; ++edge) {
    listen(edge, [&](std::size_t v, auto extrinsic, Magnitudes size) HWY_ATTR {
      signs[v] = hn::Xor(signs[v], extrinsic);
      rest[v] = box_plus(rest[v], hn::Max(least[v], size));
      least[v] = hn::Min(least[v], size);
    });
  }

  hn::Vec<BeliefTag> to_weakest[kVectors], to_others[kVectors];
#pragma GCC unroll 2
  for (std::size_t v = 0; v < kVectors; ++v) {
    const auto limited = [&](Magnitudes size) HWY_ATTR {
      return negated_where(signs[v], hn::BitCast(d, hn::Min(size, hn::Set(du, kStrongestMessage))));
    };
    to_weakest[v] = limited(rest[v]);
    to_others[v] = limited(box_plus(rest[v], least[v]));
  }

  for (std::size_t i = 0; i < degree; ++i) {
    Belief* posteriors = ports[i].to + check;
#pragma GCC unroll 2
    for (std::size_t v = 0; v < kVectors; ++v) {
      Belief *posterior = posteriors + v * kBeliefLanes, *message = message_at(i, v);
      const auto before = hn::Load(d, posterior), last = hn::Load(d, message);
      const auto extrinsic = hn::SaturatedSub(before, last);
      const auto weakest = hn::RebindMask(d, hn::Eq(magnitudes_of(extrinsic), least[v]));
      const auto of_all = hn::IfThenElse(weakest, to_weakest[v], to_others[v]);
      const auto change = hn::SaturatedSub(negated_where(extrinsic, of_all), last);
      add_change(change, before, last, posterior, message);
    }
  }
}

#else

inline int box_plus(int a, int b) {
  const auto correction = [](int x) { return x < 16 ? kCorrections[x] : 0; };
  return std::max(std::min(a, b) + correction(a + b) - correction(std::abs(a - b)), 0);
}

/// The plain twin.
template <std::size_t kChecks>
void update_checks(const Beliefs::Port* ports, std::size_t degree, std::size_t first,
                   std::size_t lifting, Belief* messages) {
  for (std::size_t check = first; check < first + kChecks; ++check, messages += degree) {
    const auto posterior_of = [&](std::size_t i) -> int {
      return ports[i].from[wrapped(check + ports[i].offset, lifting)];
    };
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
      const int after =
          std::clamp(before + std::clamp(message - messages[i], -128, 127), -128, 127);
      ports[i].to[check] = after;
      messages[i] += after - before;
    }
  }
}

#endif

}  // namespace mlcm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
