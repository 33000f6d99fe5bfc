#include "mlcm/trellis.h"

#include <algorithm>
#include <bitset>

#include "require.h"

namespace mlcm {
namespace {

// From the textbooks' order, newest bit highest, to the order of an edge.
unsigned taps_of(unsigned polynomial, std::size_t memory) {
  unsigned taps = 0;
  for (std::size_t delay = 0; delay <= memory; ++delay) {
    taps |= (polynomial >> (memory - delay) & 1) << delay;
  }
  return taps;
}

}  // namespace

Trellis::Trellis(const std::vector<unsigned>& polynomials, unsigned feedback) : memory_(0) {
  require(!polynomials.empty() && polynomials.size() <= kMaxOutputs,
          "a convolutional code has 1 to ", kMaxOutputs, " polynomials, not ", polynomials.size());
  unsigned longest = std::max(feedback, *std::max_element(polynomials.begin(), polynomials.end()));
  while (longest >>= 1) ++memory_;
  require(memory_ >= 1 && memory_ <= kMaxMemory,
          "a convolutional code has 2 to 256 states, so its ",
          "longest polynomial lies between octal 2 and 777");
  require(!feedback || feedback >> memory_,
          "the feedback must be as long as the longest polynomial");

  input_taps_ = feedback ? taps_of(feedback, memory_) : 1;
  for (const unsigned polynomial : polynomials) {
    require(polynomial != 0, "a polynomial must not be 0");
    output_taps_.push_back(taps_of(polynomial, memory_));
  }
  labels_.resize(2 * states());
  for (unsigned edge = 0; edge < labels_.size(); ++edge) {
    for (std::size_t output = 0; output < outputs(); ++output) {
      labels_[edge] |= std::bitset<16>(edge & output_taps_[output]).count() % 2 << output;
    }
  }
}

}  // namespace mlcm
