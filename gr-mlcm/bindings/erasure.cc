#include "core.h"
#include "erasure/erasure_code.h"

namespace mlcm::bindings {
namespace {

using Frames = Array<std::uint8_t>;

ErasureCode code_for(const Frames& data) {
  require(data.ndim() == 2, "expected a frame in each row");
  return ErasureCode(data.shape(0), data.shape(1));
}

Frames repair_frames(const Frames& data, std::size_t first, std::size_t count) {
  const ErasureCode code = code_for(data);
  Frames repair = matrix<std::uint8_t>(count, data.shape(1));
  std::uint8_t* out = repair.mutable_data();
  const py::gil_scoped_release release;
  code.encode(data.data(), first, count, out);
  return repair;
}

/// Works in place.
void recover_frames(py::array_t<std::uint8_t, py::array::c_style> data,
                    const std::vector<bool>& present, const Frames& repair,
                    const std::vector<std::uint32_t>& numbers) {
  const ErasureCode code = code_for(data);
  require(rows_of(repair, data.shape(1)) == numbers.size(), "expected a number for each frame");
  std::uint8_t* out = data.mutable_data();
  const py::gil_scoped_release release;
  code.recover(out, present, repair.data(), numbers);
}

}  // namespace

void bind_erasure(py::module_& module) {
  module.def("repair_frames", &repair_frames);
  module.def("recover_frames", &recover_frames);
}

}  // namespace mlcm::bindings
