// Bursts on arrays. The blocks run the same objects on streams.
#include "bursts/burst_demodulator.h"
#include "bursts/burst_train.h"
#include "core.h"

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

}  // namespace

void bind_bursts(py::module_& module) {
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
