// The descriptions of the continuous waveforms.
#include "core.h"
#include "phy/continuous/framing.h"
#include "phy/dsp/fft.h"
#include "phy/ofdm/ofdm_format.h"
#include "phy/single_carrier/single_carrier.h"

namespace mlcm::bindings {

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
      .def_property_readonly("frame_samples", &Waveform::frame_samples);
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
  module.def("share_fft_planner",
             [](const py::capsule& lock) { Fft::set_up(*lock.get_pointer<Fft::PlannerLock>()); });
}

}  // namespace mlcm::bindings
