#include "mlcm/polar.h"

#include "core.h"

namespace mlcm::bindings {
namespace {

using Positions = Array<std::uint32_t>;

CodePtr make_polar_code(std::size_t length, const Positions& free, const Positions& shortened,
                        std::optional<CodePtr> crc) {
  return polar_code(length, to_vector(free), to_vector(shortened), crc.value_or(nullptr));
}

/// Each level is its free positions, and whether it is punctured.
SchemePtr make_polar_scheme(const Constellation& constellation, const Positions& places,
                            const std::vector<std::pair<Positions, bool>>& given,
                            std::optional<CodePtr> crc) {
  std::vector<PolarLevel> levels;
  for (const auto& [free, punctured] : given) levels.push_back({to_vector(free), punctured});
  return polar_scheme(constellation, to_vector(places), levels, crc.value_or(nullptr));
}

}  // namespace

void bind_polar(py::module_& module) {
  module.def("polar_code", &make_polar_code);
  module.def("polar_scheme", &make_polar_scheme);
}

}  // namespace mlcm::bindings
