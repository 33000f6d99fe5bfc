// What the files of mlcm._core share. The Python package checks and shapes what users pass; the
// bindings only guard sizes.
#pragma once

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/stl.h>

#include "mlcm/types.h"
#include "require.h"

namespace mlcm::bindings {

namespace py = pybind11;

template <class T>
using Array = py::array_t<T, py::array::c_style | py::array::forcecast>;

template <class T>
Array<T> matrix(std::size_t rows, std::size_t columns) {
  return Array<T>({rows, columns});
}

/// The number of rows, once they are known to have `columns` items each.
inline std::size_t rows_of(const py::array& array, std::size_t columns) {
  require(array.ndim() == 2 && static_cast<std::size_t>(array.shape(1)) == columns,
          "expected rows of ", columns, " items");
  return array.shape(0);
}

template <class T>
std::vector<T> to_vector(const Array<T>& array) {
  return {array.data(), array.data() + array.size()};
}

template <class T>
Array<T> array_of(const std::vector<T>& items) {
  return Array<T>(items.size(), items.data());
}

void bind_bch(py::module_& module);
void bind_bursts(py::module_& module);
void bind_codes(py::module_& module);
void bind_erasure(py::module_& module);
void bind_ldpc(py::module_& module);
void bind_modem(py::module_& module);
void bind_polar(py::module_& module);
void bind_python_code(py::module_& module);
void bind_simulation(py::module_& module);
void bind_satellite(py::module_& module);
void bind_streams(py::module_& module);
void bind_trellises(py::module_& module);

}  // namespace mlcm::bindings
