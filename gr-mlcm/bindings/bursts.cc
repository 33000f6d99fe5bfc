// Bursts on arrays. The blocks run the same objects on streams.
#include "core.h"
#include "phy/burst/burst_demodulator.h"
#include "phy/burst/burst_train.h"
#include "phy/ofdm/continuous_demodulator.h"

namespace mlcm::bindings {
namespace {

Array<Symbol> modulate(const BurstFormatPtr& format, std::size_t scheme,
                       const Array<Symbol>& cells) {
  const BurstHeader header{scheme, static_cast<std::size_t>(cells.size())};
  Array<Symbol> samples(format->samples(header.cells));
  BurstModulator(format).modulate(header, cells.data(), samples.mutable_data());
  return samples;
}

std::vector<Burst> demodulate(const BurstFormatPtr& format, const Array<Symbol>& samples) {
  BurstDemodulator demodulator(format);
  std::vector<Burst> bursts;
  feed(demodulator, samples, [&] {
    while (const Burst* burst = demodulator.pull()) bursts.push_back(*burst);
  });
  return bursts;
}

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
  py::class_<Burst>(module, "Burst")
      .def_property_readonly("scheme", [](const Burst& burst) { return burst.header.scheme; })
      .def_readonly("position", &Burst::position)
      .def_readonly("snr", &Burst::snr)
      .def_readonly("cfo", &Burst::cfo)
      .def_property_readonly("cells", [](const Burst& burst) { return array_of(burst.cells); })
      .def_property_readonly("weights", [](const Burst& burst) { return array_of(burst.weights); });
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
      .def("modulate", &modulate)
      .def("demodulate", &demodulate)
      .def("train", [](const BurstFormatPtr& format, std::size_t cells) {
        return WaveformPtr(std::make_shared<BurstTrain>(format, cells));
      });
  module.attr("MAX_BURST_CELLS") = BurstFormat::kMaxCells;
}

}  // namespace mlcm::bindings
