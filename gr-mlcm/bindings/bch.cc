#include "bch/bch.h"

#include "core.h"

namespace mlcm::bindings {
namespace {

/// Returns the data of each word, and the number of bits that were changed in it, or -1.
std::pair<Array<Bit>, Array<int>> correct_words(const Bch& codec, const Array<Bit>& received) {
  const std::size_t n = codec.n(), k = codec.k(), count = rows_of(received, n);
  std::pair result{matrix<Bit>(count, k), Array<int>(count)};
  Bit* data = result.first.mutable_data();
  int* changed = result.second.mutable_data();

  const py::gil_scoped_release release;
  std::vector<Limb> word(limbs_for(n));
  std::vector<std::uint32_t> errors;
  for (std::size_t i = 0; i < count; ++i, data += k) {
    pack_bits(received.data() + i * n, n, word.data());
    std::copy_n(received.data() + i * n, k, data);
    changed[i] = codec.find_errors(word.data(), errors) ? static_cast<int>(errors.size()) : -1;
    for (const std::size_t position : errors) {
      if (position < k) data[position] ^= 1;
    }
  }
  return result;
}

}  // namespace

void bind_bch(py::module_& module) {
  py::class_<Bch>(module, "Bch")
      .def(py::init<std::size_t, std::size_t, std::size_t>())
      .def("correct", &correct_words);
}

}  // namespace mlcm::bindings
