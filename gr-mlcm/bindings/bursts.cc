// The waveforms with a grid of pilots: the description of bursts, and DRM's demodulator.
#include "core.h"
#include "phy/burst/burst_train.h"
#include "phy/ofdm/continuous_demodulator.h"

namespace mlcm::bindings {
namespace {

void bind_continuous(py::module_& module) {
  using Track = ContinuousOfdmDemodulator::Track;
  py::class_<ContinuousOfdmDemodulator>(module, "ContinuousOfdmDemodulator")
      .def(py::init([](std::size_t fft_size, std::size_t prefix, std::vector<int> subcarriers,
                       std::vector<std::string> rows, const Array<Symbol>& factors, double position,
                       double clock) {
        return std::make_unique<ContinuousOfdmDemodulator>(
            ContinuousOfdmDemodulator::Format{
                {fft_size, subcarriers, rows}, prefix, to_vector(factors)},
            Track{position, 0, clock});
      }))
      .def("push", [](ContinuousOfdmDemodulator& self,
                      const Array<Symbol>& samples) { self.push(samples.data(), samples.size()); })
      .def("finish", &ContinuousOfdmDemodulator::finish)
      .def("has_frame", &ContinuousOfdmDemodulator::has_frame)
      .def("read",
           [](ContinuousOfdmDemodulator& self) {
             const auto& frame = self.read();
             return py::make_tuple(array_of(frame.cells), array_of(frame.weights), frame.snr);
           })
      .def("move_on", &ContinuousOfdmDemodulator::move_on)
      .def_property_readonly(
          "position", [](const ContinuousOfdmDemodulator& self) { return self.track().position; })
      .def_property_readonly("cfo",
                             [](const ContinuousOfdmDemodulator& self) { return self.track().cfo; })
      .def_property_readonly(
          "clock", [](const ContinuousOfdmDemodulator& self) { return self.track().clock; });
}

}  // namespace

void bind_bursts(py::module_& module) {
  bind_continuous(module);
  py::class_<BurstFormat, BurstFormatPtr>(module, "BurstFormat")
      .def(py::init([](std::size_t fft_size, std::size_t prefix, std::size_t window,
                       std::vector<float> filter, float rms, std::vector<int> subcarriers,
                       std::vector<Symbol> preamble, std::vector<std::string> rows,
                       std::size_t stride) {
        return BurstFormat(
            {fft_size, prefix, window, filter, rms, subcarriers, preamble, rows, stride});
      }))
      .def("period", &BurstFormat::period)
      .def("capacity", &BurstFormat::capacity)
      .def("train", [](const BurstFormatPtr& format, std::size_t cells) {
        return WaveformPtr(std::make_shared<BurstTrain>(format, cells));
      });
  module.attr("MAX_BURST_CELLS") = BurstFormat::kMaxCells;
}

}  // namespace mlcm::bindings
