#pragma once

#include <array>
#include <vector>

#include "mlcm/constellation.h"

namespace mlcm {

/// What is known of one label bit while another is demapped.
struct BitKnowledge {
  const Llr* llrs = nullptr;  ///< null: nothing
  bool decided = false;       ///< take the signs for the truth, whatever the magnitudes
};
using LabelKnowledge = std::array<BitKnowledge, Constellation::kMaxBits>;

/// Turns observations into the extrinsic LLRs of label bits.
class Demapper {
 public:
  /// The points that matter to one label bit. In a grid whose bits each belong to one axis, those
  /// are the amplitudes of its own axis: the other axis cancels.
  struct Candidates {
    static constexpr std::size_t kMost = std::size_t{1} << Constellation::kMaxBits;

    /// Bit k of a point's index is label bit other_bits[k]. Its top bit is the one demapped.
    std::vector<std::size_t> other_bits;
    std::vector<float> twice_real, twice_imag, energy;  ///< at least four of each

    /// In a shaped constellation, the logarithm of each point's probability.
    bool shaped = false;
    std::vector<float> log_prior;
  };

  explicit Demapper(const Constellation& constellation);

  /// Says whether any bit's LLR depends on another bit, which it does not in BPSK and Gray QPSK.
  bool couples_bits() const;

  /// Works item by item, so on any layout that the observations and the knowledge share.
  void demap(std::size_t bit, const Observations& observations, const LabelKnowledge& known,
             Accuracy accuracy, std::size_t count, Llr* llrs) const;

  /// Demaps `width` label bits from `first` on, into a row of `count` LLRs for each.
  void demap_level(std::size_t first, std::size_t width, const Observations& observations,
                   const LabelKnowledge& known, Accuracy accuracy, std::size_t count,
                   Llr* llrs) const;

  /// Demaps every label bit at once, in nats. They are not rounded. Bit b of item i goes to
  /// nats[b * stride + i]. Its prior, unless there are none, is priors[i * bits + b].
  void demap_labels(const Observations& observations, const float* priors, Accuracy accuracy,
                    std::size_t count, float* nats, std::size_t stride) const;

 private:
  std::vector<Candidates> candidates_;
};

}  // namespace mlcm
