#include "core.h"
#include "mlcm/periodic_distances.h"
#include "mlcm/trellis_coded.h"

namespace mlcm::bindings {
namespace {

/// By section, state and input: the next state and the label.
using Branches = std::vector<std::vector<std::vector<std::pair<std::uint16_t, std::uint16_t>>>>;
using Modes = std::vector<std::tuple<std::uint16_t, std::uint16_t, Array<std::uint32_t>>>;

auto make_scheme(const Array<Symbol>& points, const Branches& sections,
                 const Array<std::uint32_t>& steps, const Modes& modes,
                 const std::optional<Trellis>& shift_register, const Array<std::uint32_t>& places) {
  SectionedTrellis trellis{{}, to_vector(steps), {}, shift_register};
  for (const auto& states : sections) {
    Section& section = trellis.sections.emplace_back();
    for (const auto& pairs : states) {
      auto& branches = section.branches.emplace_back();
      for (const auto& [next, label] : pairs) branches.push_back({next, label});
    }
  }
  for (const auto& [first, last, positions] : modes)
    trellis.modes.push_back({first, last, to_vector(positions)});
  return std::make_shared<TrellisCodedScheme>(to_vector(points), std::move(trellis),
                                              to_vector(places));
}

}  // namespace

void bind_trellises(py::module_& module) {
  using Release = py::call_guard<py::gil_scoped_release>;
  py::class_<TrellisCodedScheme, Scheme, std::shared_ptr<TrellisCodedScheme>>(module,
                                                                              "TrellisCodedScheme")
      .def(py::init(&make_scheme));

  module.def("concatenated_scheme", &concatenated_scheme);
  module.def("catastrophic", &catastrophic);
  module.def("effective_length", &effective_length, Release());
  module.def(
      "log2_products",
      [](const ImpulseResponses& code, const std::vector<double>& distances, std::size_t period) {
        return periodic_distances(code, distances, period).log2_products;
      },
      Release());
  module.def(
      "search_codes",
      [](std::vector<std::size_t> memories, std::vector<double> distances,
         std::vector<std::vector<std::uint8_t>> symmetries, std::size_t period, std::uint64_t first,
         std::uint64_t count, std::size_t keep, std::size_t least_length, double least_score) {
        std::vector<std::pair<ImpulseResponses, std::vector<double>>> results;
        const CodeSearch search{memories, distances, symmetries, period};
        for (const auto& found : search.run(first, count, keep, least_length, least_score)) {
          results.emplace_back(found.code, found.distances.log2_products);
        }
        return results;
      },
      Release());
}

}  // namespace mlcm::bindings
