#include "core.h"
#include "simulation/noise.h"

namespace mlcm::bindings {
namespace {

/// Changes the array and returns it, or a copy if it has another type or layout.
Array<Symbol> noisy(std::uint64_t key, float power, Array<Symbol> values) {
  Symbol* first = values.mutable_data();
  const std::size_t count = values.size();
  const py::gil_scoped_release release;
  add_noise(key, power, count, first);
  return values;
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
  module.def("add_noise", &noisy);
  module.def("sum_paths", &summed_paths);
  module.def("count_errors", &count_errors);
}

}  // namespace mlcm::bindings
