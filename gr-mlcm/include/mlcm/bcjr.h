#pragma once

#include "mlcm/trellis.h"

namespace mlcm {

/// Runs the BCJR algorithm on one trellis, as log-MAP or max-log-MAP, and owns its scratch memory.
class Bcjr {
 public:
  /// Bits of an edge that are the same parity of the register, such as the information bit and a
  /// systematic output, are one *variable*. Edges on which all variables agree are one *class*.
  struct Plan {
    std::size_t states, outputs, variables, classes;
    std::vector<unsigned> taps;  ///< by variable; variable 0 is the information bit
    std::vector<std::size_t> output_variables;
    std::vector<std::uint16_t> edge_labels;     ///< bit v: the value of variable v
    std::vector<std::uint16_t> edges_by_class;  ///< equally many of each
    std::vector<std::uint16_t>
        classes_by_value;  ///< for each variable, those with 0 and then with 1
  };

  Bcjr(const Trellis& trellis, Accuracy accuracy);

  /// `exchange.channel` has outputs() LLRs for each of `steps` steps. Only the first `info_steps`
  /// carry information; the rest are the tail.
  void run(const SoftExchange& exchange, std::size_t steps, std::size_t info_steps,
           const PathEnds& ends, Batch batch);

 private:
  Plan plan_;
  Accuracy accuracy_;
  Buffer<Llr> scratch_, windows_;
};

}  // namespace mlcm
