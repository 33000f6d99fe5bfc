// mlcm._blocks. mlcm.blocks gives these classes the arguments that users see.
#include <gnuradio/block_detail.h>
#include <gnuradio/fft/fft.h>
#include <pybind11/complex.h>
#include <pybind11/functional.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "carrier_lock.h"
#include "coding.h"
#include "framing.h"
#include "hierarchical.h"
#include "link_decoder.h"
#include "mlcm/modem/fft.h"
#include "modem.h"
#include "multimode_encoder.h"
#include "permuter.h"
#include "radio_sink.h"
#include "radio_source.h"
#include "streams.h"

namespace py = pybind11;

namespace mlcm::blocks {
namespace {

template <class Block, class... Arguments>
auto bind_block(py::module_& module, const char* name) {
  py::class_<Block, gr::block, gr::basic_block, std::shared_ptr<Block>> binding(module, name);
  binding.def(py::init([](Arguments... arguments) {
    return gnuradio::make_block_sptr<Block>(std::move(arguments)...);
  }));
  return binding;
}

void bind_blocks(py::module_& module) {
  bind_block<EncoderBlock, SchemePtr>(module, "Encoder")
      .def("_set_scheme", &EncoderBlock::set_scheme);
  bind_block<MultimodeEncoderBlock, SchemePtr, std::size_t, std::size_t>(module, "MultimodeEncoder")
      .def("_set_mode", &MultimodeEncoderBlock::set_mode);
  py::enum_<DecoderBlock::Facts>(module, "Facts")
      .value("MULTISTAGE", DecoderBlock::Facts::kMultistage)
      .value("VITERBI", DecoderBlock::Facts::kViterbi);
  bind_block<PermuterBlock, std::size_t, std::vector<std::uint32_t>>(module, "Permuter");
  bind_block<DecoderBlock, std::shared_ptr<Decoder>, float, DecoderBlock::Facts, bool>(module,
                                                                                       "Decoder")
      .def("_set_decoder", &DecoderBlock::set_decoder)
      .def("set_noise_var", &DecoderBlock::set_noise_var);
  bind_block<LayeringBlock, double, std::optional<Mapping>, std::size_t, double>(module, "Layering")
      .def("set_lam", &LayeringBlock::set_lam);
  bind_block<HierarchicalDemapperBlock, Hierarchy, Mapping, bool>(module, "HierarchicalDemapper")
      .def("_set_hierarchy", &HierarchicalDemapperBlock::set_hierarchy)
      .def("_hierarchy", &HierarchicalDemapperBlock::hierarchy);
  bind_block<FramerBlock, Framing>(module, "Framer");
  bind_block<DeframerBlock, Framing>(module, "Deframer");
  bind_block<ModulatorBlock, WaveformPtr>(module, "Modulator");
  bind_block<DemodulatorBlock, WaveformPtr, bool>(module, "Demodulator")
      .def("set_patience", &DemodulatorBlock::set_patience);
  using Candidate = FrameDecoder::Candidate;
  py::class_<Candidate>(module, "Candidate")
      .def(py::init<std::shared_ptr<Decoder>, Framing, std::vector<std::uint8_t>>());
  bind_block<LinkDecoderBlock, std::vector<Candidate>>(module, "LinkDecoder")
      .def("searches", &LinkDecoderBlock::searches);
  bind_block<CarrierLockBlock, double, double>(module, "CarrierLock")
      .def("frequency", &CarrierLockBlock::frequency);
  bind_block<PadderBlock, std::size_t, std::uint64_t, std::optional<std::uint64_t>>(module,
                                                                                    "Padder");
  bind_block<ResamplerBlock, double, double>(module, "Resampler");
  bind_block<GaugeBlock, std::size_t>(module, "Gauge")
      .def("capacity", &GaugeBlock::capacity)
      .def("passed", &GaugeBlock::passed)
      .def("ended", &GaugeBlock::ended)
      .def("drained", &GaugeBlock::drained);
}

void bind_radios(py::module_& module) {
  py::class_<RadioDriver>(module, "RadioDriver")
      .def_property_readonly("fault", &RadioDriver::fault)
      .def_property_readonly("stalled", &RadioDriver::stalled);
  using Received = RadioSourceBlock::Counts;
  py::class_<Received>(module, "Received")
      .def_readonly("received", &Received::received)
      .def_readonly("lost", &Received::lost)
      .def_readonly("overflows", &Received::overflows)
      .def_readonly("clipped", &Received::clipped);
  bind_block<RadioSourceBlock, gr::block_sptr, double, double>(module, "RadioSource")
      .def("end", &RadioSourceBlock::end)
      .def("counts", &RadioSourceBlock::counts)
      .def_property_readonly("driver", &RadioSourceBlock::driver);
  using Sent = RadioSinkBlock::Counts;
  py::class_<Sent>(module, "Sent")
      .def_readonly("sent", &Sent::sent)
      .def_readonly("clipped", &Sent::clipped)
      .def_readonly("underflows", &Sent::underflows)
      .def_readonly("sequence_errors", &Sent::sequence_errors)
      .def_readonly("time_errors", &Sent::time_errors)
      .def_readonly("faults_in_warm_up", &Sent::faults_in_warm_up);
  bind_block<RadioSinkBlock, gr::block_sptr, RadioFifo::Clock, double, double, double, double>(
      module, "RadioSink")
      .def("counts", &RadioSinkBlock::counts)
      .def_property_readonly("driver", &RadioSinkBlock::driver);
}

// What blocks written in Python need and GNU Radio does not bind.
void bind_scheduler(py::module_& module) {
  module.def("wait_for_news", &wait_for_news, py::call_guard<py::gil_scoped_release>());
  module.def(
      "input_states",
      [](const gr::block& block) {
        std::vector<std::pair<std::size_t, bool>> states;
        for (int port = 0; port < block.detail()->ninputs(); ++port) {
          const InputState state = input_state(block, port);
          states.emplace_back(state.available, state.done);
        }
        return states;
      },
      py::call_guard<py::gil_scoped_release>());
  module.def("items_at", [](const py::capsule& buffer, const py::dtype& item, py::ssize_t count) {
    return py::array(item, {count}, buffer.get_pointer(), buffer);
  });
  module.def("run_of", [](const gr::block& block) {
    return reinterpret_cast<std::uintptr_t>(block.detail().get());
  });
  module.def("messages_ended", [](gr::block& block) { return block.finished(); });
  module.def("owners", [](gr::basic_block& block) { return block.weak_from_this().use_count(); });
}

}  // namespace
}  // namespace mlcm::blocks

PYBIND11_MODULE(_blocks, module) {
  py::module_::import("gnuradio.gr");
  // Each of our two modules has its own copy of the modem, and both plan under GNU Radio's lock.
  py::module_::import("mlcm._core")
      .attr("share_fft_planner")(py::capsule(&gr::fft::planner::mutex()));
  mlcm::Fft::set_up(gr::fft::planner::mutex());
  mlcm::blocks::bind_blocks(module);
  mlcm::blocks::bind_radios(module);
  mlcm::blocks::bind_scheduler(module);
}
