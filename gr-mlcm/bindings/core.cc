#include "core.h"

#include "mlcm/demapper.h"
#include "mlcm/hierarchy.h"
#include "mlcm/multilevel.h"
#include "mlcm/shaping.h"
#include "shaping/matcher.h"

namespace mlcm::bindings {
namespace {

/// Either axis may have length 1, and then repeats.
template <class T>
PerSymbol<T> per_symbol(const Array<T>& array, std::size_t frames, std::size_t symbols) {
  require(array.ndim() == 2, "expected a matrix");
  const std::size_t rows = array.shape(0), columns = array.shape(1);
  require((rows == 1 || rows == frames) && (columns == 1 || columns == symbols),
          "expected one value for each frame, each symbol, both or neither");
  return {array.data(), rows == 1 ? 0 : columns, columns == 1 ? 0u : 1u};
}

Received received_from(const Array<Symbol>& symbols, const Array<float>& weights,
                       const std::optional<Array<Symbol>>& gains) {
  const std::size_t frames = symbols.shape(0), length = symbols.shape(1);
  return {symbols.data(), per_symbol(weights, frames, length),
          gains ? per_symbol(*gains, frames, length) : PerSymbol<Symbol>{}};
}

/// One row of symbols to a row of LLRs for each label bit.
Array<float> demap(const Constellation& constellation, const Array<Symbol>& symbols,
                   const Array<float>& weights, const std::optional<Array<Symbol>>& gains,
                   const std::optional<Array<float>>& priors, bool max_log) {
  constexpr std::size_t kChunk = 1024;
  const std::size_t count = symbols.size(), bits = constellation.bits();
  require(rows_of(symbols, count) == 1 && (!priors || rows_of(*priors, bits) == count),
          "expected one row of symbols, and a row of priors for each symbol");
  Received received = received_from(symbols, weights, gains);
  Array<float> llrs = matrix<float>(bits, count);
  float* out = llrs.mutable_data();
  const float* prior_nats = priors ? priors->data() : nullptr;

  const py::gil_scoped_release release;
  const Demapper demapper(constellation);
  Observations observations;
  for (std::size_t first = 0; first < count; first += kChunk) {
    const std::size_t length = std::min(count - first, kChunk);
    observations.load(received, length, {1, 1});
    demapper.demap_labels(observations, prior_nats ? prior_nats + first * bits : nullptr,
                          max_log ? Accuracy::kMaxLog : Accuracy::kMap, length, out + first, count);
    received.symbols += length;
    received.weights.values += length * received.weights.symbol_stride;
    received.gains.values += length * received.gains.symbol_stride;
  }
  return llrs;
}

/// The LLRs of one label bit, as the multistage decoder gets them. `known` has a row of LLRs or
/// None for each label bit, and `decided` says of each whether its signs are taken for the truth.
Array<Llr> demap_bit(const Constellation& constellation, std::size_t bit,
                     const Array<Symbol>& symbols, const Array<float>& weights,
                     const std::vector<std::optional<Array<Llr>>>& known,
                     const std::vector<bool>& decided, Accuracy accuracy) {
  const std::size_t count = symbols.size(), bits = constellation.bits();
  require(rows_of(symbols, count) == 1 && known.size() == bits && decided.size() == bits,
          "expected one row of symbols, and what is known of each label bit");
  LabelKnowledge knowledge;
  for (std::size_t other = 0; other < bits; ++other) {
    if (!known[other]) continue;
    require(std::size_t(known[other]->size()) == count, "expected an LLR for each symbol");
    knowledge[other] = {known[other]->data(), decided[other]};
  }
  Observations observations;
  observations.load(received_from(symbols, weights, {}), count, {1, 1});
  Array<Llr> llrs(count);
  Demapper(constellation).demap(bit, observations, knowledge, accuracy, count, llrs.mutable_data());
  return llrs;
}

Array<Symbol> encode_frames(SchemePtr scheme, const Array<Bit>& bits,
                            const std::optional<Array<std::uint8_t>>& modes) {
  const std::size_t frames = rows_of(bits, scheme->info_bits());
  require(!modes || std::size_t(modes->size()) == frames, "expected a mode for each frame");
  Array<Symbol> symbols = matrix<Symbol>(frames, scheme->symbols());
  Symbol* out = symbols.mutable_data();
  const py::gil_scoped_release release;
  Encoder(scheme).encode(bits.data(), frames, out, modes ? modes->data() : nullptr);
  return symbols;
}

/// Says what Python's Decoded shall hold. It keeps the keys, which take long to make for a frame.
struct Report {
  bool with_llrs, with_converged;
  std::vector<std::pair<py::str, std::uint32_t>> layers;  ///< and the failures that concern each
  py::str bits = "bits", ok = "ok", layer_ok = "layer_ok", metric = "metric",
          iterations = "iterations", converged = "converged";
};

/// Returns the fields of Python's Decoded that this decoder has, by name.
py::dict decode_received(Decoder& decoder, const Received& received, std::size_t frames,
                         const Report& report) {
  const std::size_t info_bits = decoder.scheme().info_bits();
  py::dict fields, layers;
  const auto add = [&](const py::str& name, auto array) {
    fields[name] = array;
    return array.mutable_data();
  };
  std::vector<std::uint32_t> failures(frames);
  Decoded out{add(report.bits, matrix<Bit>(frames, info_bits)), nullptr, failures.data()};
  if (decoder.scheme().trellis_coded()) {
    out.metrics = add(report.metric, Array<float>(frames));
    if (decoder.scheme().mode_bits().size() > 1) {
      out.modes = add("modes", Array<std::uint8_t>(frames));
      out.margins = add("margin", Array<float>(frames));
    }
  } else {
    out.iterations = add(report.iterations, Array<std::uint16_t>(frames));
    if (report.with_converged)
      out.converged = reinterpret_cast<std::uint8_t*>(add(report.converged, Array<bool>(frames)));
  }
  if (report.with_llrs) out.llrs = add("llrs", matrix<float>(frames, info_bits));
  {
    const py::gil_scoped_release release;
    decoder.decode(received, frames, out);
  }

  const auto free_of = [&](std::uint32_t concerns) {
    Array<bool> ok(frames);
    std::transform(failures.begin(), failures.end(), ok.mutable_data(),
                   [=](std::uint32_t word) { return !(word & concerns); });
    return ok;
  };
  for (const auto& [name, concerns] : report.layers) layers[name] = free_of(concerns);
  fields[report.ok] = free_of(~0u);
  fields[report.layer_ok] = layers;
  return fields;
}

py::dict decode_frames(Decoder& decoder, const Array<Symbol>& symbols, const Array<float>& weights,
                       const std::optional<Array<Symbol>>& gains, const Report& report) {
  const std::size_t frames = rows_of(symbols, decoder.scheme().symbols());
  return decode_received(decoder, received_from(symbols, weights, gains), frames, report);
}

/// For one frame, checking its arguments in Python takes longer than decoding it. So this takes
/// the commonest ones as they are, and returns None for all others.
py::object decode_if_plain(Decoder& decoder, py::handle y, py::handle noise_var,
                           const Report& report) {
  if (!Array<Symbol>::check_(y) || !PyFloat_Check(noise_var.ptr())) return py::none();
  const auto symbols = py::reinterpret_borrow<Array<Symbol>>(y);
  const double variance = PyFloat_AS_DOUBLE(noise_var.ptr());
  const auto axes = symbols.ndim();
  if (axes < 1 || axes > 2 || std::size_t(symbols.shape(axes - 1)) != decoder.scheme().symbols() ||
      !(variance > 1e-30 && variance < 1e30))
    return py::none();
  const float weight = 1 / static_cast<float>(variance);
  return decode_received(decoder, {symbols.data(), {&weight}, {}}, axes == 1 ? 1 : symbols.shape(0),
                         report);
}

py::dict decode_label_llrs(Decoder& decoder, const Array<float>& nats, const Report& report) {
  const std::size_t length = decoder.scheme().symbols() * decoder.scheme().label_bits();
  return decode_received(decoder, {nullptr, {}, {}, {nats.data(), length}}, rows_of(nats, length),
                         report);
}

void bind_schemes(py::module_& module) {
  py::class_<Constellation>(module, "Constellation")
      .def(py::init([](const Array<Symbol>& points, const Array<double>& probabilities) {
        return Constellation(to_vector(points), to_vector(probabilities));
      }))
      .def("demap", &demap)
      .def("demap_bit", &demap_bit);
  py::enum_<Mapping>(module, "Mapping")
      .value("GRAY", Mapping::kGray)
      .value("BALANCED", Mapping::kBalanced)
      .value("ADDITIVE", Mapping::kAdditive);
  py::class_<Hierarchy>(module, "Hierarchy")
      .def(py::init<double, double>())
      .def_readonly("lam", &Hierarchy::lam)
      .def_readonly("noise_var", &Hierarchy::noise_var);
  module.def("hierarchical_points", &hierarchical_points);
  py::class_<Scheme, SchemePtr>(module, "Scheme")
      .def_property_readonly("info_bits", &Scheme::info_bits)
      .def_property_readonly("symbols", &Scheme::symbols)
      .def_property_readonly("trellis_coded", &Scheme::trellis_coded)
      .def_property_readonly("frame_by_frame", &Scheme::frame_by_frame)
      .def_property_readonly("mode_bits", &Scheme::mode_bits)
      .def("acting_options", &Scheme::acting_options)
      .def("encode", &encode_frames);
  py::class_<MultilevelScheme, Scheme, std::shared_ptr<MultilevelScheme>>(module,
                                                                          "MultilevelScheme")
      .def(py::init([](const Constellation& constellation, std::size_t symbols,
                       const std::vector<CodePtr>& levels, std::optional<CodePtr> outer) {
        return std::make_shared<MultilevelScheme>(constellation, symbols, levels,
                                                  outer.value_or(nullptr));
      }));
  module.def("matcher_capacity", &Matcher::capacity);
  module.def("shaped_scheme", [](SchemePtr coded, const std::vector<std::uint32_t>& counts,
                                 std::size_t matched_bits, const Array<std::uint32_t>& places) {
    return shaped_scheme(std::move(coded), counts, matched_bits, to_vector(places));
  });
  py::class_<Report>(module, "Report").def(py::init<bool, bool, decltype(Report::layers)>());
  py::class_<Decoder, std::shared_ptr<Decoder>>(module, "Decoder")
      .def(py::init<SchemePtr, const DecoderOptions&>())
      .def("decode", &decode_frames)
      .def("decode_if_plain", &decode_if_plain)
      .def("decode_llrs", &decode_label_llrs);
}

}  // namespace
}  // namespace mlcm::bindings

PYBIND11_MODULE(_core, module) {
  module.attr("PYBIND11_VERSION") =
      pybind11::make_tuple(PYBIND11_VERSION_MAJOR, PYBIND11_VERSION_MINOR);
  module.attr("LLR_STEPS_PER_NAT") = mlcm::kLlrStepsPerNat;
  module.def("instruction_sets", &mlcm::instruction_sets);
  module.def("use_instruction_set", &mlcm::use_instruction_set);
  mlcm::bindings::bind_codes(module);
  mlcm::bindings::bind_bch(module);
  mlcm::bindings::bind_erasure(module);
  mlcm::bindings::bind_ldpc(module);
  mlcm::bindings::bind_python_code(module);
  mlcm::bindings::bind_modem(module);
  mlcm::bindings::bind_bursts(module);
  mlcm::bindings::bind_schemes(module);
  mlcm::bindings::bind_polar(module);
  mlcm::bindings::bind_simulation(module);
  mlcm::bindings::bind_satellite(module);
  mlcm::bindings::bind_streams(module);
  mlcm::bindings::bind_trellises(module);
}
