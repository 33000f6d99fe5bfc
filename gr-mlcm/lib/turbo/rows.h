// What the turbo decoder does to its LLRs between two half-iterations.
#pragma once

#include "mlcm/types.h"
#include "runs.h"

namespace mlcm {

/// Within the turbo decoder, LLRs count in steps that are this much larger. That leaves its metrics
/// the room to be normalised only now and then, and to need no saturation.
constexpr int kTurboStep = 4;
constexpr Llr kTurboCertain = (kCertain + 1) / kTurboStep;

/// These change LLRs to the decoder's steps, and back to the usual ones and their limit.
void to_turbo_steps(const Llr* llrs, std::size_t count, Llr* out);
void from_turbo_steps(const Llr* llrs, std::size_t count, Llr* out);

/// Sets the given lanes of `sums` to a + b, and `least` to each lane's smallest magnitude. A
/// magnitude counts as at least its item of `floors`. The vectors of `a` lie at `offsets`.
void sum_in_lanes(const Llr* a, const std::vector<std::uint32_t>& offsets, const Llr* b,
                  const Llr* floors, BitSlice lanes, Llr* sums, Llr* least);

/// Copies rows to other rows of the same array.
class RowMoves {
 public:
  using Moves = std::vector<std::pair<std::uint32_t, std::uint32_t>>;

  RowMoves() = default;

  /// Each pair is a destination and its source, and no row is in two pairs. A row has one LLR, or a
  /// vector of them.
  RowMoves(Moves moves, std::size_t lanes);

  /// The array must start on a cache line, and end in a spare vector and three spare rows.
  void apply(Llr* rows) const;

  /// Vectors of single LLRs that come from a few blocks of 16 bytes, such as those of a QPP
  /// interleaver. Each block has a shuffle that picks its share.
  struct Shuffles {
    std::vector<std::uint32_t> vectors, blocks;  ///< where each starts; equally many blocks of each
    Buffer<Llr> picks;
  };

  /// A square of single LLRs that is transposed, as on the way between a word and its windows.
  struct Square {
    static constexpr std::size_t kSide = 8;
    std::uint32_t from, stride, to[kSide];
  };

 private:
  bool plan_shuffles(const Moves& moves);

  /// Returns the moves that are in no square.
  Moves plan_squares(const Moves& moves);

  std::size_t lanes_ = 1;
  Shuffles shuffles_;
  std::vector<Square> squares_;

  /// All other destinations come in runs of whole fours, since four LLRs make one store.
  /// A row in a run that must stay is its own source.
  std::vector<Run> runs_;
  std::vector<std::uint32_t> sources_;
};

}  // namespace mlcm
