// Layered belief propagation in 8 bits. The lanes of a vector run along the lifting.
#pragma once

#include "mlcm/ldpc.h"

namespace mlcm {

/// ln(P(0) / P(1)) in steps of kLlrsPerBelief, about a fifth of a nat. Its sign bit is the bit.
using Belief = std::int8_t;
constexpr int kLlrsPerBelief = 9;

constexpr Belief kSurelyZero = 127;

/// The most that a check tells a bit, 17 nats. At 56 the floors of short codes are two to three
/// times those of sum-product.
constexpr Belief kStrongestMessage = 88;

/// One check can overturn this, so a wrong bit cannot pass itself on, however sure the channel was.
constexpr Belief kStrongestInput = 63;

/// The matrix, arranged for the decoder.
///
/// Each column is kept in the rotation of the layer that last wrote it, with its start repeated
/// after its end. So an edge costs one unaligned load and one aligned store, whatever the lifting.
struct LayerPlan {
  struct Edge {
    std::uint32_t column;
    std::uint32_t offset;          ///< of check 0's bit, as the layer before left the column
    std::uint32_t resting_offset;  ///< the same between iterations
    std::uint32_t twin_offset;     ///< the same as its twin leaves it
    bool has_twin;                 ///< an earlier edge of this layer has the same column
    bool cut;
  };

  explicit LayerPlan(const ParityChecks& checks);

  std::size_t lifting, edges = 0, widest_layer = 0;
  std::vector<std::vector<Edge>> layers;
  std::vector<std::uint32_t> resting_shifts;  ///< by column
};

/// What the decoder knows of one frame.
struct Beliefs {
  /// An edge of the layer at work: where its column is read, and where it is written.
  struct Port {
    Belief *from, *to;
    std::size_t offset;
  };

  explicit Beliefs(const LayerPlan& plan);
  Beliefs(const Beliefs&) = delete;

  std::vector<Belief*> columns;  ///< the posteriors
  std::vector<Port> ports;       ///< each owns a spare column
  Buffer<Belief> messages;       ///< from checks to bits, in the order of their use
  std::size_t message_count;
  unsigned iterations = 0;  ///< of the last propagate()

 private:
  Buffer<Belief> memory_;
};

/// Rounds LLRs, and limits them to kStrongestInput.
void quantise_word(std::size_t bits, const Llr* llrs, Belief* word);

/// Sets the posteriors from a word, or copies them to one.
void write_posteriors(const LayerPlan& plan, const Belief* word, Beliefs& beliefs);
void read_posteriors(const LayerPlan& plan, const Beliefs& beliefs, Belief* word);

/// Runs up to `iterations`. Returns whether every check holds, with no bit undecided.
bool propagate(const LayerPlan& plan, unsigned iterations, bool stop_early, Beliefs& beliefs);

}  // namespace mlcm
