#pragma once

#include <optional>
#include <vector>

#include "mlcm/types.h"

namespace mlcm {

/// The trellis of a shift register that takes one bit a step.
///
/// Edge e leads from state e >> 1 to state e % states(). Read as binary, e is the register with the
/// newest bit lowest.
class Trellis {
 public:
  static constexpr std::size_t kMaxMemory = 8;
  static constexpr std::size_t kMaxOutputs = 8;

  /// Polynomials as textbooks print them, with the top bit on the newest input. `feedback` is 0 for
  /// a feed-forward code; an output whose polynomial equals it is systematic.
  Trellis(const std::vector<unsigned>& polynomials, unsigned feedback);

  std::size_t memory() const { return memory_; }
  std::size_t states() const { return std::size_t{1} << memory_; }
  std::size_t outputs() const { return output_taps_.size(); }
  bool recursive() const { return input_taps_ != 1; }

  /// Masks of an edge whose parities are the information bit and each output.
  unsigned input_taps() const { return input_taps_; }
  const std::vector<unsigned>& output_taps() const { return output_taps_; }

  /// By edge; bit j of a label is output j.
  const std::vector<std::uint8_t>& labels() const { return labels_; }

 private:
  std::size_t memory_;
  unsigned input_taps_;
  std::vector<unsigned> output_taps_;
  std::vector<std::uint8_t> labels_;
};

/// Which paths through a trellis count.
struct PathEnds {
  std::optional<unsigned> start, end;  ///< states; none: any
  std::size_t wrap = 0;                ///< steps run before and after, around a circular frame
};

}  // namespace mlcm
