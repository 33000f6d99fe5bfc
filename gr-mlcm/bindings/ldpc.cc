#include "mlcm/ldpc.h"

#include "core.h"
#include "mlcm/new_radio.h"

namespace mlcm::bindings {
namespace {

using Positions = Array<std::uint32_t>;

/// `blocks` has a row for each circulant: its row, column, shift, and whether it is cut.
CodePtr make_ldpc_code(std::size_t lifting, std::size_t columns, const Positions& blocks,
                       const Positions& info) {
  ParityChecks checks{lifting, columns, {}};
  const std::size_t count = rows_of(blocks, 4);
  for (std::size_t i = 0; i < count; ++i) {
    const std::uint32_t* block = blocks.data() + 4 * i;
    if (i == 0 || block[0] != block[-4]) checks.rows.emplace_back();
    checks.rows.back().push_back({block[1], block[2], block[3] != 0});
  }
  return ldpc_code(std::move(checks), to_vector(info));
}

/// Returns the mother code, the positions that are sent, the base graph and the lifting.
py::tuple make_new_radio_code(std::size_t info_bits, std::size_t code_bits, std::size_t graph) {
  const NewRadioCode code(info_bits, code_bits, graph);
  const Positions sent(code.sent.size(), code.sent.data());
  return py::make_tuple(code.mother, sent, code.graph, code.lifting);
}

/// Returns the columns of the mother code's matrix, and the row, column and shift of each block.
std::pair<std::size_t, std::vector<std::array<std::size_t, 3>>> new_radio_blocks(
    std::size_t info_bits, std::size_t code_bits, std::size_t graph) {
  const ParityChecks checks = NewRadioCode(info_bits, code_bits, graph).checks;
  std::vector<std::array<std::size_t, 3>> blocks;
  for (std::size_t row = 0; row < checks.rows.size(); ++row) {
    for (const Circulant& block : checks.rows[row])
      blocks.push_back({row, block.column, block.shift});
  }
  return {checks.columns, blocks};
}

}  // namespace

void bind_ldpc(py::module_& module) {
  module.def("ldpc_code", &make_ldpc_code);
  module.def("new_radio_code", &make_new_radio_code);
  module.def("new_radio_blocks", &new_radio_blocks);
}

}  // namespace mlcm::bindings
