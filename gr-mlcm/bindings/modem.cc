// The modem on arrays. The blocks run the same objects on streams.
#include "core.h"
#include "phy/am/carrier_lock.h"
#include "phy/continuous/framing.h"
#include "phy/ofdm/ofdm_format.h"
#include "phy/single_carrier/single_carrier.h"

namespace mlcm::bindings {
namespace {

/// Takes a row of symbols for each group of frames, and returns one transmission.
Array<Symbol> modulate(const Waveform& waveform, const Framing& framing,
                       const Array<Symbol>& symbols) {
  const std::size_t groups = rows_of(symbols, framing.symbols());
  require(framing.cells() == framing.modem_frames() * waveform.cells(),
          "the framing is for another waveform");
  std::vector<Symbol> samples(groups * framing.modem_frames() * waveform.frame_samples());
  if (groups > 0) {
    const py::gil_scoped_release release;
    const auto modulator = waveform.modulator();
    std::vector<Symbol> cells(framing.cells());
    Symbol* out = samples.data();
    for (std::size_t group = 0; group < groups; ++group) {
      framing.fill(symbols.data() + group * framing.symbols(), cells.data());
      for (std::size_t i = 0; i < framing.modem_frames(); ++i, out += waveform.frame_samples())
        modulator->modulate(&cells[i * waveform.cells()], i == 0, out);
    }
    const std::vector<Symbol> tail = modulator->tail();
    samples.insert(samples.end(), tail.begin(), tail.end());
  }
  return array_of(samples);
}

/// Returns the cells, the weights and the facts of the modem frames that it finds.
auto demodulate(const Waveform& waveform, const Array<Symbol>& samples) {
  const auto demodulator = waveform.demodulator();
  std::vector<Symbol> cells(waveform.cells());
  std::vector<float> weights(waveform.cells());
  std::vector<ModemFrame> frames;
  feed(*demodulator, samples, [&] {
    for (;;) {
      const std::size_t used = frames.size() * waveform.cells();
      cells.resize(used + waveform.cells());
      weights.resize(used + waveform.cells());
      const auto frame = demodulator->pull(&cells[used], &weights[used]);
      if (!frame) return;
      if (frame->locked) frames.push_back(*frame);
    }
  });
  const std::vector<std::size_t> shape{frames.size(), waveform.cells()};
  return std::tuple(Array<Symbol>(shape, cells.data()), Array<float>(shape, weights.data()),
                    frames);
}

/// Returns the samples with the AM carrier at 0 Hz and phase 0.
Array<Symbol> lock_to_carrier(const Array<Symbol>& samples, double search_range, double bandwidth,
                              double edge) {
  CarrierLock lock(search_range, bandwidth, edge);
  Array<Symbol> locked(samples.size());
  Symbol* out = locked.mutable_data();
  std::vector<float> programme(CarrierLock::kBlock);
  feed(lock, samples, [&] {
    while (const std::size_t count = lock.pull(out, programme.data())) out += count;
  });
  return locked;
}

}  // namespace

void bind_modem(py::module_& module) {
  py::class_<Framing>(module, "Framing")
      .def(py::init<std::size_t, std::size_t>())
      .def_property_readonly("scheme_frames", &Framing::scheme_frames)
      .def_property_readonly("modem_frames", &Framing::modem_frames)
      .def_property_readonly("symbols", &Framing::symbols)
      .def_property_readonly("cells", &Framing::cells);
  py::class_<OfdmFormat::Band>(module, "Band")
      .def(py::init([](std::vector<std::vector<Symbol>> basis) {
        return OfdmFormat::Band{basis.at(0).size(), basis};
      }));
  py::class_<Waveform, WaveformPtr>(module, "Waveform")
      .def_property_readonly("cells", &Waveform::cells)
      .def_property_readonly("frame_samples", &Waveform::frame_samples)
      .def("modulate", &modulate)
      .def("demodulate", &demodulate);
  py::class_<SingleCarrierFormat, Waveform, std::shared_ptr<SingleCarrierFormat>>(
      module, "SingleCarrierFormat")
      .def(py::init<std::vector<float>, std::array<std::vector<Symbol>, 2>, std::size_t,
                    std::size_t>());
  py::class_<OfdmFormat, Waveform, std::shared_ptr<OfdmFormat>>(module, "OfdmFormat")
      .def(py::init<>())
      .def_readwrite("fft_size", &OfdmFormat::fft_size)
      .def_readwrite("origin", &OfdmFormat::origin)
      .def_readwrite("transmit_window", &OfdmFormat::transmit_window)
      .def_readwrite("receive_window", &OfdmFormat::receive_window)
      .def_readwrite("subcarriers", &OfdmFormat::subcarriers)
      .def_readwrite("bands", &OfdmFormat::bands)
      .def_readwrite("data_symbols", &OfdmFormat::data_symbols)
      .def_readwrite("places", &OfdmFormat::places)
      .def_readwrite("start_preamble", &OfdmFormat::start_preamble)
      .def_readwrite("other_preamble", &OfdmFormat::other_preamble)
      .def_readwrite("max_cfo", &OfdmFormat::max_cfo)
      .def_readwrite("max_clock_error", &OfdmFormat::max_clock_error);
  py::class_<ModemFrame>(module, "ModemFrame")
      .def_readonly("position", &ModemFrame::position)
      .def_readonly("start", &ModemFrame::start);
  module.def("lock_to_carrier", &lock_to_carrier);
  module.def("share_fft_planner",
             [](const py::capsule& lock) { Fft::set_up(*lock.get_pointer<Fft::PlannerLock>()); });
}

}  // namespace mlcm::bindings
