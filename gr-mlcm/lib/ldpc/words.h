// Moves the words of a batch to the decoder's format, and back.
#pragma once

#include "ldpc/layered.h"

namespace mlcm {

/// Rounds LLRs, and limits them to kStrongestInput.
void quantise_word(std::size_t count, const Llr* llrs, Belief* word);
void widen_word(std::size_t count, const Belief* word, Llr* llrs);

/// How a batch of words falls into groups of `width` frames, which lie `stride` apart.
struct Grouping {
  std::size_t bits, lanes, width, stride;
};

void split_groups(const Grouping& grouping, const Belief* batch, Belief* groups);
void join_groups(const Grouping& grouping, const Belief* groups, Belief* batch);

}  // namespace mlcm
