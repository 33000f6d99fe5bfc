// mlcm._blocks. mlcm.blocks gives these classes the arguments that users see.
#include <gnuradio/block_detail.h>
#include <gnuradio/fft/fft.h>
#include <gnuradio/hier_block2.h>
#include <pybind11/complex.h>
#include <pybind11/functional.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "coding.h"
#include "demapping.h"
#include "fec_convolutional.h"
#include "fec_words.h"
#include "framing.h"
#include "gauge.h"
#include "hierarchical.h"
#include "modem.h"
#include "multimode_encoder.h"
#include "pdu_coding.h"
#include "permuter.h"
#include "phy/dsp/fft.h"
#include "python_block.h"
#include "radio_sink.h"
#include "radio_source.h"

namespace py = pybind11;

namespace mlcm::blocks {
namespace {

// A setter may wait for a block that runs a code in Python, and so must let go of the GIL.
using WithoutGil = py::call_guard<py::gil_scoped_release>;

constexpr const char* kSetNoiseVar = "Changes N0. With None, the block estimates it.";

template <class Block, class... Arguments>
auto bind_block(py::module_& module, const char* name) {
  py::class_<Block, gr::block, gr::basic_block, std::shared_ptr<Block>> binding(module, name);
  binding.def(py::init([](Arguments... arguments) {
    return gnuradio::make_block_sptr<Block>(std::move(arguments)...);
  }));
  return binding;
}

void bind_blocks(py::module_& module) {
  bind_block<EncoderBlock, SchemePtr, bool>(module, "Encoder")
      .def("_set_scheme", &EncoderBlock::set_scheme, WithoutGil());
  bind_block<MultimodeEncoderBlock, SchemePtr, std::size_t, std::size_t>(module, "MultimodeEncoder")
      .def("_set_mode", &MultimodeEncoderBlock::set_mode);
  py::enum_<DecoderBlock::Facts>(module, "Facts")
      .value("MULTISTAGE", DecoderBlock::Facts::kMultistage)
      .value("VITERBI", DecoderBlock::Facts::kViterbi);
  bind_block<PermuterBlock, std::size_t, std::vector<std::uint32_t>>(module, "Permuter");
  bind_block<DecoderBlock, std::shared_ptr<Decoder>, std::optional<float>, DecoderBlock::Facts,
             bool, bool>(module, "Decoder")
      .def("_set_decoder", &DecoderBlock::set_decoder, WithoutGil())
      .def("set_noise_var", &DecoderBlock::set_noise_var, kSetNoiseVar);
  bind_block<DemapperBlock, Constellation, std::optional<float>, Accuracy, bool>(module, "Demapper")
      .def("_set_constellation", &DemapperBlock::set_constellation)
      .def("set_noise_var", &DemapperBlock::set_noise_var, kSetNoiseVar);
  bind_block<PduEncoderBlock, SchemePtr, bool>(module, "PduEncoder")
      .def("_set_scheme", &PduEncoderBlock::set_scheme, WithoutGil());
  bind_block<PduDecoderBlock, std::shared_ptr<Decoder>, std::optional<float>, std::size_t, bool,
             bool>(module, "PduDecoder")
      .def("_set_decoder", &PduDecoderBlock::set_decoder, WithoutGil())
      .def("set_noise_var", &PduDecoderBlock::set_noise_var, kSetNoiseVar);
  bind_block<LayeringBlock, double, std::optional<Mapping>, std::size_t, double>(module, "Layering")
      .def("set_lam", &LayeringBlock::set_lam);
  bind_block<HierarchicalDemapperBlock, Hierarchy, Mapping, bool>(module, "HierarchicalDemapper")
      .def("_set_hierarchy", &HierarchicalDemapperBlock::set_hierarchy)
      .def("_hierarchy", &HierarchicalDemapperBlock::hierarchy);
  bind_block<FramerBlock, Framing>(module, "Framer");
  bind_block<DeframerBlock, Framing>(module, "Deframer");
  bind_block<ModulatorBlock, WaveformPtr>(module, "Modulator");
  bind_block<DemodulatorBlock, WaveformPtr, bool>(module, "Demodulator");
  bind_block<GaugeBlock>(module, "Gauge")
      .def("passed",
           [](GaugeBlock& gauge, std::uint64_t goal, const PythonBlock::Handle& waiting) {
             return gauge.passed(goal, waiting.block);
           })
      .def("ended", &GaugeBlock::ended);
}

/// A size that is set from Python is that of streams. Blocks call the virtual function for packets.
template <class Definition, class Base>
auto bind_definition(py::module_& module, const char* name) {
  return py::class_<Definition, Base, std::shared_ptr<Definition>>(module, name)
      .def(
          "set_frame_size",
          [](Definition& definition, unsigned bits) {
            definition.frame_size().set_for_streams(bits);
            return true;
          },
          py::arg("frame_size"), "Changes the information bits in a frame of a stream.");
}

void bind_fec_definitions(py::module_& module) {
  using gr::fec::generic_decoder, gr::fec::generic_encoder;
  py::module_::import("gnuradio.fec");
  bind_definition<WordEncoder, generic_encoder>(module, "WordEncoder")
      .def(py::init<CodePtr, std::size_t>());
  bind_definition<WordDecoder, generic_decoder>(module, "WordDecoder")
      .def(py::init<CodePtr, std::size_t, const DecoderOptions&>())
      .def("_set_scale", &WordDecoder::set_scale)
      .def("_set_options", [](WordDecoder& decoder, const DecoderOptions& options) {
        decoder.set_options(options);
      });
  py::class_<CcFormat>(module, "CcFormat")
      .def(py::init<Trellis, unsigned, unsigned, cc_mode_t, bool>());
  bind_definition<CcEncoder, generic_encoder>(module, "CcEncoder")
      .def(py::init<CcFormat, std::size_t>());
  bind_definition<CcDecoder, generic_decoder>(module, "CcDecoder")
      .def(py::init<CcFormat, std::size_t, bool>());
}

void bind_radios(py::module_& module) {
  py::class_<RadioTurns, std::shared_ptr<RadioTurns>>(module, "RadioTurns").def(py::init<>());
  py::class_<RadioDevice>(module, "RadioDevice")
      .def(py::init<gr::block_sptr, double, RadioFifo::Clock, std::function<void(bool)>>())
      .def_readwrite("turns", &RadioDevice::turns);
  py::class_<RadioDriver>(module, "RadioDriver")
      .def_property_readonly("fault", &RadioDriver::fault)
      .def_property_readonly("stalled", &RadioDriver::stalled);
  using Received = RadioSourceBlock::Counts;
  py::class_<Received>(module, "Received")
      .def_readonly("received", &Received::received)
      .def_readonly("lost", &Received::lost)
      .def_readonly("overflows", &Received::overflows)
      .def_readonly("clipped", &Received::clipped);
  bind_block<RadioSourceBlock, RadioDevice, double>(module, "RadioSource")
      .def("end", &RadioSourceBlock::end)
      .def("set_shift", &RadioSourceBlock::set_shift)
      .def("expect_tuning", &RadioSourceBlock::expect_tuning)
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
  bind_block<RadioSinkBlock, RadioDevice, double, double, double, double>(module, "RadioSink")
      .def("set_shift", &RadioSinkBlock::set_shift)
      .def("counts", &RadioSinkBlock::counts)
      .def_property_readonly("driver", &RadioSinkBlock::driver);
}

void bind_python_block(py::module_& module) {
  using Handle = PythonBlock::Handle;
  py::class_<Handle>(module, "Handle")
      .def(py::init<>())
      .def("has_listeners", &Handle::has_listeners)
      .def("publish", &Handle::publish)
      .def("wake", &Handle::wake)
      .def("messages_ended", [](const Handle& self) { return self.running().finished(); })
      .def("outputs", [](const Handle& self) { return self.running().detail()->noutputs(); })
      .def("backlog", [](const Handle& self) { return backlog(self.running()); })
      .def("gather", [](const Handle& self, std::size_t items,
                        double seconds) { self.running().gather(items, seconds); })
      .def("add_tag",
           [](const Handle& self, std::size_t port, std::size_t offset, const pmt::pmt_t& key,
              const pmt::pmt_t& value) { self.running().add_tag(port, offset, key, value); });
  using Sizes = std::vector<int>;
  using Ports = std::vector<std::string>;
  bind_block<PythonBlock, std::string, Sizes, Sizes, Ports, Ports, bool, py::object>(module,
                                                                                     "PythonBlock")
      .def("_handle", &PythonBlock::handle);
}

/// Joins a message port of a hierarchical block to the port of that name on a block inside it.
///
/// A hierarchical block owns the ends of its edges, and so would own itself and never be freed.
/// Its own end is therefore given as a pointer that owns nothing.
void expose_port(gr::basic_block& outer, const gr::basic_block_sptr& inner, const std::string& port,
                 bool is_input) {
  auto& hier = dynamic_cast<gr::hier_block2&>(outer);
  const gr::basic_block_sptr unowned(gr::basic_block_sptr(), &outer);
  if (is_input) {
    hier.message_port_register_hier_in(pmt::mp(port));
    hier.msg_connect(unowned, port, inner, port);
  } else {
    hier.message_port_register_hier_out(pmt::mp(port));
    hier.msg_connect(inner, port, unowned, port);
  }
}

}  // namespace
}  // namespace mlcm::blocks

PYBIND11_MODULE(_blocks, module) {
  py::module_::import("gnuradio.gr");
  // FFTW's planner is not thread safe, so the modems plan under GNU Radio's lock.
  const mlcm::Fft::PlannerLock planner = {[] { gr::fft::planner::mutex().lock(); },
                                          [] { gr::fft::planner::mutex().unlock(); }};
  py::module_::import("mlcm._core").attr("share_fft_planner")(py::capsule(&planner));
  mlcm::blocks::bind_python_block(module);
  mlcm::blocks::bind_blocks(module);
  mlcm::blocks::bind_fec_definitions(module);
  mlcm::blocks::bind_radios(module);
  // GNU Radio's own bindings make a Python integer of each byte.
  module.def("u8vector", [](const std::string& bytes) {
    return pmt::init_u8vector(bytes.size(), reinterpret_cast<const std::uint8_t*>(bytes.data()));
  });
  module.def("u8vector_bytes", [](const pmt::pmt_t& vector) {
    std::size_t size = 0;
    const void* bytes = pmt::length(vector) ? pmt::u8vector_elements(vector, size) : nullptr;
    return py::bytes(static_cast<const char*>(bytes), size);
  });
  module.def("expose_port", &mlcm::blocks::expose_port, py::arg("outer"), py::arg("inner"),
             py::arg("port"), py::kw_only(), py::arg("is_input"));
}
