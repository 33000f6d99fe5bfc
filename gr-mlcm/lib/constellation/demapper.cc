#include "mlcm/demapper.h"

#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "constellation/demapper.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "constellation/log_sum-inl.h"

HWY_BEFORE_NAMESPACE();
namespace mlcm::HWY_NAMESPACE {

// Everything here is written for any number of lanes. With one lane it is its own plain twin.

template <class D>
HWY_INLINE auto load_steps(D, const Llr* llrs) {
  return hn::PromoteTo(hn::RebindToSigned<D>{}, hn::LoadU(hn::Rebind<Llr, D>{}, llrs));
}

template <class D>
HWY_INLINE hn::Vec<D> load_nats(D d, const Llr* llrs) {
  return hn::Mul(hn::ConvertTo(d, load_steps(d, llrs)), hn::Set(d, 1 / kLlrStepsPerNat));
}

using Candidates = Demapper::Candidates;

/// Demaps kVectors vectors of items at a time.
///
/// It starts from the log-likelihoods of all candidates, and folds them in pairs, one other bit
/// after another, until one is left for each value of the bit that is wanted.
template <class D, std::size_t kVectors, bool kShaped>
class Folding {
 public:
  using V = hn::Vec<D>;
  static constexpr std::size_t kLanes = hn::MaxLanes(D{}), kItems = kVectors * kLanes;

  Folding(const Candidates& candidates, const Observations& observations,
          const LabelKnowledge& known, Accuracy accuracy)
      : candidates_(candidates), observations_(observations), known_(known), accuracy_(accuracy) {
    // Up to two decided bits choose among four candidates by a shuffle, before any is computed.
    const std::size_t most =
        kLanes >= 4 ? std::min<std::size_t>(candidates.other_bits.size(), 2) : 0;
    while (looked_up_ < most && knowledge(looked_up_).decided) ++looked_up_;
  }

  /// The LLRs of kItems items.
  HWY_INLINE const V* run(std::size_t item) {
    item_ = item;
    for (std::size_t v = 0; v < kVectors; ++v) {
      real_[v] = hn::LoadU(d, observations_.real() + item + v * kLanes);
      imag_[v] = hn::LoadU(d, observations_.imag() + item + v * kLanes);
      weight_[v] = hn::LoadU(d, observations_.weights() + item + v * kLanes);
    }
    if constexpr (kLanes >= 4) {
      if (looked_up_) {
        prepare_shuffles();
        // Left to itself GCC makes this a call, which costs the decoder a seventh of its speed.
        const auto chosen = [&](std::size_t i, std::size_t v) HWY_ATTR
            __attribute__((always_inline)) { return of_chosen(i, v); };
        fold(looked_up_, chosen);
      }
    }
    if (!looked_up_) fold(0, [&](std::size_t i, std::size_t v) HWY_ATTR { return of_point(i, v); });
    for (std::size_t other = looked_up_ + 1; other <= candidates_.other_bits.size(); ++other) {
      fold(other, [&](std::size_t i, std::size_t v) HWY_ATTR { return folded_[i][v]; });
    }
    return folded_[0];
  }

 private:
  using IndexTag = hn::RebindToSigned<D>;

  const BitKnowledge& knowledge(std::size_t other) const {
    return known_[candidates_.other_bits[other]];
  }

  HWY_INLINE V likelihood(std::size_t v, V twice_real, V twice_imag, V energy) const {
    const V match = hn::Add(hn::Mul(real_[v], twice_real), hn::Mul(imag_[v], twice_imag));
    return hn::Sub(match, hn::Mul(weight_[v], energy));
  }

  HWY_INLINE V of_point(std::size_t i, std::size_t v) const {
    const V fit =
        likelihood(v, hn::Set(d, candidates_.twice_real[i]), hn::Set(d, candidates_.twice_imag[i]),
                   hn::Set(d, candidates_.energy[i]));
    return kShaped ? hn::Add(fit, hn::Set(d, candidates_.log_prior[i])) : fit;
  }

  HWY_INLINE void prepare_shuffles() {
    const IndexTag di;
    for (std::size_t v = 0; v < kVectors; ++v) {
      auto bytes = hn::Set(di, 0x03020100);
      for (std::size_t other = 0; other < looked_up_; ++other) {
        const auto one =
            hn::Gt(load_steps(d, knowledge(other).llrs + item_ + v * kLanes), hn::Zero(di));
        bytes = hn::Or(bytes, hn::IfThenElseZero(one, hn::Set(di, 0x04040404 << other)));
      }
      shuffles_[0][v] = bytes;
      shuffles_[1][v] = looked_up_ == 1 ? hn::Or(bytes, hn::Set(di, 0x08080808)) : bytes;
    }
  }

  /// Of the candidate that has the decided bits, and i as the rest of its index.
  HWY_INLINE V of_chosen(std::size_t i, std::size_t v) const {
    const std::size_t four = (i << looked_up_) / 4 * 4;
    const auto pick = [&](const std::vector<float>& values) HWY_ATTR {
      const auto table = hn::BitCast(IndexTag{}, hn::LoadDup128(d, values.data() + four));
      return hn::BitCast(d, hn::TableLookupBytes(table, shuffles_[i % 2][v]));
    };
    const V fit = likelihood(v, pick(candidates_.twice_real), pick(candidates_.twice_imag),
                             pick(candidates_.energy));
    return kShaped ? hn::Add(fit, pick(candidates_.log_prior)) : fit;
  }

  template <class Source, class Combine>
  HWY_INLINE void pairs(std::size_t count, const Source& source, const Combine& combine) {
    for (std::size_t i = 0; i < count; ++i) {
      V combined[kVectors];
      for (std::size_t v = 0; v < kVectors; ++v) {
        combined[v] = combine(source(2 * i, v), source(2 * i + 1, v), v);
      }
      for (std::size_t v = 0; v < kVectors; ++v) folded_[i][v] = combined[v];
    }
  }

  /// Removes the lowest bit of the index. Past the last of the other bits, that is the one wanted.
  template <class Source>
  HWY_INLINE void fold(std::size_t other, const Source& source) {
    const std::size_t count = std::size_t{1} << (candidates_.other_bits.size() - other);
    if (count == 1) {
      return pairs(1, source,
                   [](V zero, V one, std::size_t) HWY_ATTR { return hn::Sub(one, zero); });
    }
    const BitKnowledge& known = knowledge(other);
    if (!known.llrs && accuracy_ == Accuracy::kMaxLog) {
      return pairs(count, source,
                   [](V zero, V one, std::size_t) HWY_ATTR { return hn::Max(zero, one); });
    }
    V priors[kVectors];
    for (std::size_t v = 0; v < kVectors; ++v) {
      priors[v] = known.llrs ? load_nats(d, known.llrs + item_ + v * kLanes) : hn::Zero(d);
    }
    if (known.decided) {
      pairs(count, source, [&](V zero, V one, std::size_t v) HWY_ATTR {
        return hn::IfThenElse(hn::Gt(priors[v], hn::Zero(d)), one, zero);
      });
    } else if (accuracy_ == Accuracy::kMaxLog) {
      pairs(count, source, [&](V zero, V one, std::size_t v) HWY_ATTR {
        return hn::Max(zero, hn::Add(one, priors[v]));
      });
    } else {
      pairs(count, source, [&](V zero, V one, std::size_t v) HWY_ATTR {
        return log_sum(d, zero, hn::Add(one, priors[v]));
      });
    }
  }

  static constexpr D d{};
  const Candidates& candidates_;
  const Observations& observations_;
  const LabelKnowledge& known_;
  const Accuracy accuracy_;
  std::size_t looked_up_ = 0, item_ = 0;
  V real_[kVectors], imag_[kVectors], weight_[kVectors];
  hn::Vec<IndexTag> shuffles_[2][kVectors];  ///< for even and for odd i
  V folded_[Candidates::kMost / 2][kVectors];
};

/// There must be enough items for kVectors vectors. The last ones overlap those before them.
template <class D, std::size_t kVectors, bool kShaped>
void demap_vectors(const Candidates& candidates, const Observations& observations,
                   const LabelKnowledge& known, Accuracy accuracy, std::size_t count, Llr* llrs) {
  Folding<D, kVectors, kShaped> folding(candidates, observations, known, accuracy);
  for (std::size_t next = 0; next < count; next += folding.kItems) {
    const std::size_t item = std::min(next, count - folding.kItems);
    store_llrs<kVectors>(D{}, folding.run(item), llrs + item);
  }
}

void demap_items(const Candidates& candidates, const Observations& observations,
                 const LabelKnowledge& known, Accuracy accuracy, std::size_t count, Llr* llrs) {
  using Floats = hn::ScalableTag<float>;
  using Single = hn::CappedTag<float, 1>;
  const bool few = count < Folding<Floats, 4, false>::kItems;
  const auto shaped = few ? demap_vectors<Single, 1, true> : demap_vectors<Floats, 4, true>;
  const auto uniform = few ? demap_vectors<Single, 1, false> : demap_vectors<Floats, 4, false>;
  const auto demap = candidates.shaped ? shaped : uniform;
  demap(candidates, observations, known, accuracy, count, llrs);
}

}  // namespace mlcm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace mlcm {
namespace {

// The label bits that ever move a point along `axis`, as a mask.
template <class Axis>
std::size_t bits_moving(const std::vector<Symbol>& points, Axis axis) {
  std::size_t mask = 0;
  for (std::size_t bit = 1; bit < points.size(); bit *= 2) {
    for (std::size_t label = 0; label < points.size(); ++label) {
      if (axis(points[label]) != axis(points[label ^ bit])) mask |= bit;
    }
  }
  return mask;
}

// Whether the label bits in `mask` are independent of the others.
bool independent(const std::vector<double>& probabilities, std::size_t mask) {
  for (std::size_t a = 0; a < probabilities.size(); ++a) {
    for (std::size_t b = 0; b < a; ++b) {
      const std::size_t swapped = (a ^ b) & mask;
      const double product = probabilities[a] * probabilities[b];
      if (std::abs(probabilities[a ^ swapped] * probabilities[b ^ swapped] - product) >
          1e-6 * product)
        return false;
    }
  }
  return true;
}

// The probability that the label bits in `mask` are those of `label`, as a finite logarithm.
float log_marginal(const std::vector<double>& probabilities, std::size_t label, std::size_t mask) {
  double sum = 1e-30;
  for (std::size_t other = 0; other < probabilities.size(); ++other)
    sum += ((other ^ label) & mask) ? 0 : probabilities[other];
  return std::log(sum);
}

}  // namespace

Demapper::Demapper(const Constellation& constellation) {
  const std::vector<Symbol>& points = constellation.points();
  const std::size_t real_bits = bits_moving(points, [](Symbol point) { return point.real(); });
  const std::size_t imag_bits = bits_moving(points, [](Symbol point) { return point.imag(); });
  const std::vector<double>& probabilities = constellation.probabilities();
  const bool separable = (real_bits & imag_bits) == 0 && independent(probabilities, real_bits);

  for (std::size_t bit = 0; bit < constellation.bits(); ++bit) {
    const bool real = !separable || (real_bits >> bit & 1), imag = !separable || !real;
    // A bit that moves no point goes with the second axis.
    const std::size_t coupled = (real ? real_bits : 0) | (imag ? ~real_bits : 0);
    Candidates& candidates = candidates_.emplace_back();
    candidates.shaped = !probabilities.empty();
    for (std::size_t other = 0; other < constellation.bits(); ++other) {
      if (other != bit && (coupled >> other & 1)) candidates.other_bits.push_back(other);
    }
    const std::size_t others = candidates.other_bits.size();
    for (auto* values : {&candidates.twice_real, &candidates.twice_imag, &candidates.energy,
                         &candidates.log_prior})
      values->resize(std::max<std::size_t>(2 << others, 4));
    for (std::size_t index = 0; index < std::size_t{2} << others; ++index) {
      std::size_t label = index >> others << bit;
      for (std::size_t k = 0; k < others; ++k)
        label |= (index >> k & 1) << candidates.other_bits[k];
      const float x = real ? points[label].real() : 0, y = imag ? points[label].imag() : 0;
      candidates.twice_real[index] = 2 * x;
      candidates.twice_imag[index] = 2 * y;
      candidates.energy[index] = x * x + y * y;
      if (candidates.shaped)
        candidates.log_prior[index] = log_marginal(probabilities, label, coupled);
    }
  }
}

bool Demapper::couples_bits() const {
  return std::any_of(candidates_.begin(), candidates_.end(),
                     [](const Candidates& bit) { return !bit.other_bits.empty(); });
}

HWY_EXPORT(demap_items);

void Demapper::demap(std::size_t bit, const Observations& observations, const LabelKnowledge& known,
                     Accuracy accuracy, std::size_t count, Llr* llrs) const {
  HWY_DYNAMIC_DISPATCH(demap_items)(candidates_.at(bit), observations, known, accuracy, count,
                                    llrs);
}

}  // namespace mlcm
#endif
