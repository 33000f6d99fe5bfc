#include "core.h"
#include "simulation/noise.h"

namespace mlcm::bindings {
namespace {

Array<Symbol> noise(std::uint64_t key, float power, std::size_t frames, std::size_t length,
                    const std::optional<Array<Symbol>>& added_to) {
  require(!added_to || rows_of(*added_to, length) == frames, "expected a row for each frame");
  Array<Symbol> noisy = matrix<Symbol>(frames, length);
  Symbol* out = noisy.mutable_data();
  const py::gil_scoped_release release;
  add_noise(key, power, added_to ? added_to->data() : nullptr, frames * length, out);
  return noisy;
}

Array<Symbol> summed_paths(const Array<Symbol>& weights, const Array<Symbol>& phasors) {
  const std::size_t length = phasors.shape(1), paths = rows_of(phasors, length);
  const std::size_t frames = rows_of(weights, paths);
  Array<Symbol> gains = matrix<Symbol>(frames, length);
  Symbol* out = gains.mutable_data();
  const py::gil_scoped_release release;
  sum_paths(weights.data(), phasors.data(), frames, paths, length, out);
  return gains;
}

/// Returns how many of each frame's bits from `first` up to `stop` differ.
Array<std::int64_t> count_errors(const Array<Bit>& sent, const Array<Bit>& found, std::size_t first,
                                 std::size_t stop) {
  const std::size_t length = sent.shape(1), frames = rows_of(sent, length);
  require(rows_of(found, length) == frames && first <= stop && stop <= length,
          "expected as many frames of each, and bits that they have");
  Array<std::int64_t> errors(frames);
  std::int64_t* out = errors.mutable_data();
  const py::gil_scoped_release release;
  for (std::size_t frame = 0; frame < frames; ++frame) {
    const Bit *a = sent.data() + frame * length, *b = found.data() + frame * length;
    std::uint32_t count = 0;
    if (!std::equal(a + first, a + stop, b + first)) {
      for (std::size_t i = first; i < stop; ++i) count += a[i] ^ b[i];
    }
    out[frame] = count;
  }
  return errors;
}

}  // namespace

void bind_simulation(py::module_& module) {
  module.def("noise", &noise);
  module.def("sum_paths", &summed_paths);
  module.def("count_errors", &count_errors);
}

}  // namespace mlcm::bindings
