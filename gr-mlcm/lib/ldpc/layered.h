// Layered belief propagation in 8 bits. The lanes of a vector run along the lifting.
//
// To fill the vectors of a short code, a group of frames is interleaved bit by bit. With `width`
// frames, that is one word of a code whose lifting and shifts are `width` times as large.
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
  bool has_twins_or_cuts = false;
  std::vector<std::vector<Edge>> layers;
  std::vector<std::uint32_t> resting_shifts;  ///< by column
};

using Layer = std::vector<LayerPlan::Edge>;

/// The bytes after a word that propagate() may read and overwrite.
constexpr std::size_t kWordSlack = 64;

/// Frames that are decoded together. One that has stopped keeps its posteriors and its messages.
struct Group {
  std::size_t width;         ///< a power of 2, and at most vector_lanes()
  BitSlice frames;           ///< those of its lanes that are in use
  Belief* posteriors;        ///< at first the inputs; by bit, and then by frame
  Buffer<Belief>& messages;  ///< from checks to bits, in the order of their use
  bool goes_on;              ///< from those messages, and not from none
  unsigned* iterations;      ///< that each frame took
};

/// The scratch memory of propagate().
class Workspace {
 public:
  /// An edge of the layer at work: where its column is read, and where it is written.
  struct Port {
    Belief *from, *to;
    std::size_t offset;
  };

  /// Returns a row of kShuffleBytes for each 16 bytes of a column of up to 64. From its byte s on,
  /// the row picks what those bytes give to the column rotated by s.
  const Belief* shuffles(std::size_t column_size);
  static constexpr std::size_t kShuffleBytes = 128;

  Buffer<Belief> memory;
  Buffer<Belief*> columns;
  Buffer<Port> ports;  ///< each owns a spare column

 private:
  Belief shuffles_[4 * kShuffleBytes];
  std::size_t shuffled_size_ = 0;
};

/// Runs up to `iterations`. Returns the frames in which a check fails or a bit is undecided.
BitSlice propagate(const LayerPlan& plan, const Group& group, unsigned iterations, bool stop_early,
                   Workspace& room);

}  // namespace mlcm
