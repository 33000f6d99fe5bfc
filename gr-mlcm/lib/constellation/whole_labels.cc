// Demaps all the bits of a label together, which takes under half the work of one after another.
#include <algorithm>

#include "mlcm/demapper.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "constellation/whole_labels.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "constellation/log_sum-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mlcm::HWY_NAMESPACE {

// Erasures follow the observations, so a last vector may reach past the last item.
using Floats = hn::CappedTag<float, 16>;
using Nats = hn::Vec<Floats>;
constexpr std::size_t kChunk = 256;

// The kernels are unrolled for each number of bits that share candidates, up to these limits.
constexpr std::size_t kMostUnrolled = 8, kMostUnrolledInLevels = 5;

using Rows = float[Constellation::kMaxBits][kChunk];

/// Stands in for a pointer to priors where nothing is known.
struct NoPriors {
  NoPriors operator+(std::size_t) const { return {}; }
};
HWY_INLINE Nats with_prior(Nats value, const Nats* prior) { return hn::Add(value, *prior); }
HWY_INLINE Nats with_prior(Nats value, NoPriors) { return value; }

template <Accuracy kAccuracy>
HWY_INLINE Nats either(Nats a, Nats b) {
  return kAccuracy == Accuracy::kMap ? log_sum(Floats{}, a, b) : hn::Max(a, b);
}

/// Combines the 2^kBits entries that lie `stride` apart, each with the priors of its index's ones.
template <Accuracy kAccuracy, std::size_t kBits, class Priors>
HWY_INLINE Nats combined(const Nats* table, std::size_t stride, Priors priors) {
  if constexpr (kBits == 0) {
    return *table;
  } else {
    const Nats zero = combined<kAccuracy, kBits - 1>(table, stride, priors);
    const Nats one =
        with_prior(combined<kAccuracy, kBits - 1>(table + (stride << (kBits - 1)), stride, priors),
                   priors + (kBits - 1));
    return either<kAccuracy>(zero, one);
  }
}

/// From log-likelihoods by label. Each half of the bits gets a table without the other half.
template <Accuracy kAccuracy, std::size_t kBits, class Priors>
HWY_INLINE void extrinsics(const Nats* table, Priors priors, Nats* llrs) {
  if constexpr (kBits == 1) {
    *llrs = hn::Sub(table[1], table[0]);
  } else {
    constexpr std::size_t kLow = kBits / 2, kHigh = kBits - kLow;
    Nats low[1 << kLow], high[1 << kHigh];
    for (std::size_t i = 0; i < 1 << kLow; ++i) {
      low[i] = combined<kAccuracy, kHigh>(table + i, 1 << kLow, priors + kLow);
    }
    for (std::size_t i = 0; i < 1 << kHigh; ++i) {
      high[i] = combined<kAccuracy, kLow>(table + (i << kLow), 1, priors);
    }
    extrinsics<kAccuracy, kLow>(low, priors, llrs);
    extrinsics<kAccuracy, kHigh>(high, priors + kLow, llrs + kLow);
  }
}

/// Fills `table` with the log-likelihoods of the candidates from `first` on, for a vector of items.
template <std::size_t kBits>
HWY_INLINE void weigh_candidates(const Demapper::Candidates& points,
                                 const Observations& observations, std::size_t item,
                                 Nats* HWY_RESTRICT table, std::size_t first = 0) {
  const Floats d;
  const float *twice_real = points.twice_real.data() + first,
              *twice_imag = points.twice_imag.data() + first;
  const float* energy = points.energy.data() + first;
  const Nats x = hn::Load(d, observations.real() + item);
  const Nats y = hn::Load(d, observations.imag() + item);
  const Nats weight = hn::Load(d, observations.weights() + item);
#pragma GCC unroll 32
  for (std::size_t p = 0; p < 1 << kBits; ++p) {
    const Nats match =
        hn::Add(hn::Mul(x, hn::Set(d, twice_real[p])), hn::Mul(y, hn::Set(d, twice_imag[p])));
    table[p] = hn::Sub(match, hn::Mul(weight, hn::Set(d, energy[p])));
  }
  for (std::size_t p = 0; points.shaped && p < 1 << kBits; ++p)
    table[p] = hn::Add(table[p], hn::Set(d, points.log_prior[first + p]));
}

HWY_INLINE Nats load_prior(const float* nats) {
  const Nats prior = hn::Load(Floats{}, nats), most = hn::Set(Floats{}, kCertain / kLlrStepsPerNat);
  return hn::Clamp(hn::IfThenElseZero(hn::Eq(prior, prior), prior), hn::Neg(most), most);
}

/// Does the work of demap_chunk() for labels that are too wide to unroll, with the first step of
/// extrinsics() as a loop. Bits that the higher half lacks only repeat its table.
template <Accuracy kAccuracy>
void demap_wide_chunk(const Demapper::Candidates& points, std::size_t last,
                      const Observations& observations, std::size_t first, std::size_t count,
                      Rows& rows) {
  constexpr std::size_t kHalf = Constellation::kMaxBits / 2, kEntries = 1 << kHalf;
  const Floats d;
  const std::size_t bits = points.other_bits.size() + 1, highs = std::size_t{1} << (bits - kHalf);
  const auto row = [&](std::size_t k) { return rows[k + 1 < bits ? points.other_bits[k] : last]; };
  for (std::size_t i = 0; i < count; i += hn::Lanes(d)) {
    Nats table[kEntries], halves[2][kEntries], priors[2 * kHalf], llrs[2 * kHalf];
    for (std::size_t k = 0; k < 2 * kHalf; ++k)
      priors[k] = k < bits ? load_prior(row(k) + i) : hn::Zero(d);
    for (std::size_t high = 0; high < highs; ++high) {
      weigh_candidates<kHalf>(points, observations, first + i, table, high * kEntries);
      halves[1][high] = combined<kAccuracy, kHalf, const Nats*>(table, 1, priors);
      Nats prior = hn::Zero(d);
      for (std::size_t ones = high; ones; ones &= ones - 1)
        prior = hn::Add(prior, priors[kHalf + __builtin_ctzll(ones)]);
      for (std::size_t low = 0; low < kEntries; ++low) {
        const Nats own = hn::Add(table[low], prior);
        halves[0][low] = high ? either<kAccuracy>(halves[0][low], own) : own;
      }
    }
    for (std::size_t high = highs; high < kEntries; ++high)
      halves[1][high] = halves[1][high - highs];
#pragma GCC unroll 1
    for (std::size_t half = 0; half < 2; ++half)
      extrinsics<kAccuracy, kHalf, const Nats*>(halves[half], priors + half * kHalf,
                                                llrs + half * kHalf);
    for (std::size_t k = 0; k < bits; ++k) hn::Store(llrs[k], d, row(k) + i);
  }
}

/// Replaces the priors in `rows` by the LLRs, for the bit `last` and the others of its candidates.
template <Accuracy kAccuracy, std::size_t kBits = 1>
void demap_chunk(const Demapper::Candidates& points, std::size_t last,
                 const Observations& observations, std::size_t first, std::size_t count,
                 Rows& rows) {
  if constexpr (kBits < kMostUnrolled) {
    if (points.other_bits.size() >= kBits) {
      return demap_chunk<kAccuracy, kBits + 1>(points, last, observations, first, count, rows);
    }
  } else if (points.other_bits.size() >= kBits) {
    return demap_wide_chunk<kAccuracy>(points, last, observations, first, count, rows);
  }
  const Floats d;
  float* row[kBits];
  for (std::size_t k = 0; k < kBits; ++k)
    row[k] = rows[k + 1 < kBits ? points.other_bits[k] : last];

  for (std::size_t i = 0; i < count; i += hn::Lanes(d)) {
    Nats table[1 << kBits], priors[kBits], llrs[kBits];
    weigh_candidates<kBits>(points, observations, first + i, table);
    for (std::size_t k = 0; k < kBits; ++k) priors[k] = load_prior(row[k] + i);
    extrinsics<kAccuracy, kBits, const Nats*>(table, priors, llrs);
    for (std::size_t k = 0; k < kBits; ++k) hn::Store(llrs[k], d, row[k] + i);
  }
}

/// Demaps the lowest of the bits that share `points`, with no priors. `wanted` has their rows,
/// and then a null.
template <std::size_t kBits = 1, std::size_t kWanted = 1>
void demap_lowest(const Demapper::Candidates& points, Llr* const* wanted,
                  const Observations& observations, std::size_t count) {
  if constexpr (kWanted == 1 && kBits < kMostUnrolledInLevels) {
    if (points.other_bits.size() >= kBits)
      return demap_lowest<kBits + 1, 1>(points, wanted, observations, count);
  }
  if constexpr (kWanted < kBits) {
    if (wanted[kWanted])
      return demap_lowest<kBits, kWanted + 1>(points, wanted, observations, count);
  }
  const Floats d;
  HWY_ALIGN float nats[kWanted][kChunk];
  for (std::size_t first = 0; first < count; first += kChunk) {
    const std::size_t length = std::min(count - first, kChunk);
    for (std::size_t i = 0; i < length; i += hn::Lanes(d)) {
      Nats table[1 << kBits], lowest[1 << kWanted], llrs[kWanted];
      weigh_candidates<kBits>(points, observations, first + i, table);
#pragma GCC unroll 8
      for (std::size_t p = 0; p < 1 << kWanted; ++p)
        lowest[p] = combined<Accuracy::kMap, kBits - kWanted>(table + p, 1 << kWanted, NoPriors{});
      extrinsics<Accuracy::kMap, kWanted>(lowest, NoPriors{}, llrs);
      for (std::size_t k = 0; k < kWanted; ++k) hn::Store(llrs[k], d, nats[k] + i);
    }
    for (std::size_t k = 0; k < kWanted; ++k)
      mlcm::load_llrs(nats[k], length, {1, 1}, wanted[k] + first);
  }
}

void demap_first_level(const std::vector<Demapper::Candidates>& candidates, std::size_t width,
                       const Observations& observations, std::size_t count, Llr* llrs) {
  for (std::size_t bit = 0; bit < candidates.size(); ++bit) {
    const std::vector<std::size_t>& others = candidates[bit].other_bits;
    if (!others.empty() && others.back() > bit) continue;
    Llr *wanted[kMostUnrolledInLevels + 1] = {}, **next = wanted;
    for (const std::size_t other : others) {
      if (other < width) *next++ = llrs + other * count;
    }
    if (bit < width) *next++ = llrs + bit * count;
    if (wanted[0]) demap_lowest(candidates[bit], wanted, observations, count);
  }
}

/// With a constant stride the compiler makes shuffles of this.
template <std::size_t kBits = 1>
void deal_priors(const float* HWY_RESTRICT priors, std::size_t bits, std::size_t count,
                 Rows& rows) {
  if constexpr (kBits < Constellation::kMaxBits) {
    if (bits > kBits) return deal_priors<kBits + 1>(priors, bits, count, rows);
  }
  for (std::size_t i = 0; i < count; ++i) {
    for (std::size_t bit = 0; bit < kBits; ++bit) rows[bit][i] = priors[i * kBits + bit];
  }
}

void demap_whole_labels(const std::vector<Demapper::Candidates>& candidates,
                        const Observations& observations, const float* priors, Accuracy accuracy,
                        std::size_t count, float* nats, std::size_t stride) {
  const std::size_t bits = candidates.size();
  const auto demap =
      accuracy == Accuracy::kMap ? demap_chunk<Accuracy::kMap> : demap_chunk<Accuracy::kMaxLog>;
  HWY_ALIGN Rows rows = {};
  for (std::size_t first = 0; first < count; first += kChunk) {
    const std::size_t length = std::min(count - first, kChunk);
    if (priors) {
      deal_priors(priors + first * bits, bits, length, rows);
    } else {
      for (std::size_t bit = 0; bit < bits; ++bit) std::fill_n(rows[bit], kChunk, 0);
    }
    for (std::size_t bit = 0; bit < bits; ++bit) {
      // Bits that share their candidates are done with the highest of them.
      const std::vector<std::size_t>& others = candidates[bit].other_bits;
      if (others.empty() || others.back() < bit) {
        demap(candidates[bit], bit, observations, first, length, rows);
      }
    }
    for (std::size_t bit = 0; bit < bits; ++bit) {
      std::copy_n(rows[bit], length, nats + bit * stride + first);
    }
  }
}

}  // namespace mlcm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace mlcm {

using HWY_NAMESPACE::kMostUnrolledInLevels;

HWY_EXPORT(demap_first_level);
void Demapper::demap_level(std::size_t first, std::size_t width, const Observations& observations,
                           const LabelKnowledge& known, Accuracy accuracy, std::size_t count,
                           Llr* llrs) const {
  bool together = first == 0 && width > 1 && accuracy == Accuracy::kMap;
  for (std::size_t bit = 0; bit < candidates_.size(); ++bit)
    together &= !known[bit].llrs && candidates_[bit].other_bits.size() < kMostUnrolledInLevels;
  if (together)
    return HWY_DYNAMIC_DISPATCH(demap_first_level)(candidates_, width, observations, count, llrs);
  for (std::size_t bit = 0; bit < width; ++bit)
    demap(first + bit, observations, known, accuracy, count, llrs + bit * count);
}

HWY_EXPORT(demap_whole_labels);
void Demapper::demap_labels(const Observations& observations, const float* priors,
                            Accuracy accuracy, std::size_t count, float* nats,
                            std::size_t stride) const {
  HWY_DYNAMIC_DISPATCH(demap_whole_labels)(candidates_, observations, priors, accuracy, count, nats,
                                           stride);
}

}  // namespace mlcm
#endif
