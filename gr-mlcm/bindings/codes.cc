#include "mlcm/codes.h"
#include "codes/llr_scale.h"

#include "codes/frame_coding.h"
#include "core.h"
#include "mlcm/permutation.h"
#include "mlcm/scheme.h"

namespace mlcm::bindings {
namespace {

using Words = Array<ReedSolomon::Element>;

void require_symbols(const ReedSolomon& codec, const ReedSolomon::Element* symbols,
                     std::size_t count) {
  ReedSolomon::Element all = 0;
  for (std::size_t i = 0; i < count; ++i) all |= symbols[i];
  require(all >> codec.symbol_bits() == 0, "symbols must be less than ", 1 << codec.symbol_bits());
}

Words encode_words(const ReedSolomon& codec, const Words& data) {
  const std::size_t n = codec.n(), k = codec.k(), count = rows_of(data, k);
  Words words = matrix<ReedSolomon::Element>(count, n);
  ReedSolomon::Element* word = words.mutable_data();
  const py::gil_scoped_release release;
  require_symbols(codec, data.data(), count * k);
  for (std::size_t i = 0; i < count; ++i, word += n) {
    std::copy_n(data.data() + i * k, k, word);
    codec.encode(word);
  }
  return words;
}

/// The words corrected, and for each the number of symbols changed, or -1.
std::pair<Words, Array<int>> correct_words(const ReedSolomon& codec, const Words& received,
                                           const std::optional<Array<bool>>& erased) {
  const std::size_t n = codec.n(), count = rows_of(received, n);
  require(!erased || rows_of(*erased, n) == count, "expected erasures for each word");
  std::pair result{matrix<ReedSolomon::Element>(count, n), Array<int>(count)};
  ReedSolomon::Element* word = result.first.mutable_data();
  int* changed = result.second.mutable_data();
  const bool* flags = erased ? erased->data() : nullptr;

  const py::gil_scoped_release release;
  std::vector<std::uint16_t> erasures(n + 1);
  for (std::size_t i = 0; i < count; ++i, word += n) {
    std::copy_n(received.data() + i * n, n, word);
    require_symbols(codec, word, n);
    std::size_t erasure_count = 0;
    for (std::size_t position = 0; flags && position < n; ++position) {
      erasures[erasure_count] = position;
      erasure_count += flags[i * n + position];
    }
    const auto outcome = codec.correct(word, erasures.data(), erasure_count);
    changed[i] = outcome ? static_cast<int>(*outcome) : -1;
  }
  return result;
}

Array<Bit> encode_bits(const CodePtr& code, const Array<Bit>& bits) {
  const std::size_t frames = rows_of(bits, code->info_bits());
  Array<Bit> encoded = matrix<Bit>(frames, code->code_bits());
  Bit* out = encoded.mutable_data();
  const py::gil_scoped_release release;
  BitEncoder(code).encode(bits.data(), frames, out);
  return encoded;
}

Array<Bit> decide_bits(BitDecoder& decoder, const Array<float>& nats) {
  const std::size_t frames = rows_of(nats, decoder.code().code_bits());
  Array<Bit> bits = matrix<Bit>(frames, decoder.code().info_bits());
  Bit* out = bits.mutable_data();
  const py::gil_scoped_release release;
  decoder.decide(nats.data(), frames, out);
  return bits;
}

/// The same, and for each frame whether the code reported no failure.
std::pair<Array<Bit>, Array<bool>> decide_and_check(BitDecoder& decoder, const Array<float>& nats) {
  const std::size_t frames = rows_of(nats, decoder.code().code_bits());
  std::pair result{matrix<Bit>(frames, decoder.code().info_bits()), Array<bool>(frames)};
  Bit* bits = result.first.mutable_data();
  bool* ok = result.second.mutable_data();
  const py::gil_scoped_release release;
  decoder.decide(nats.data(), frames, bits, ok);
  return result;
}

/// Returns the two factors of llr_scales for each frame.
Array<float> scales_of(const Code& code, const Array<float>& values) {
  const std::size_t frames = rows_of(values, code.code_bits());
  Array<float> scales = matrix<float>(frames, 2);
  for (std::size_t frame = 0; frame < frames; ++frame) {
    const LlrScales found = llr_scales(values.data() + frame * code.code_bits(), code);
    scales.mutable_at(frame, 0) = found.first;
    scales.mutable_at(frame, 1) = found.second;
  }
  return scales;
}

/// The extrinsic LLRs of the information bits, and of the code bits or none of them.
std::pair<Array<float>, Array<float>> refine_bits(BitDecoder& decoder, const Array<float>& nats,
                                                  const std::optional<Array<float>>& priors,
                                                  bool with_code_bits) {
  const std::size_t info_bits = decoder.code().info_bits(), code_bits = decoder.code().code_bits();
  const std::size_t frames = rows_of(nats, code_bits);
  require(!priors || rows_of(*priors, info_bits) == frames, "expected priors for each frame");
  std::pair result{matrix<float>(frames, info_bits),
                   matrix<float>(frames, with_code_bits ? code_bits : 0)};
  float* info = result.first.mutable_data();
  float* feedback = with_code_bits ? result.second.mutable_data() : nullptr;
  const py::gil_scoped_release release;
  decoder.refine(nats.data(), priors ? priors->data() : nullptr, frames, info, feedback);
  return result;
}

}  // namespace

void bind_codes(py::module_& module) {
  py::class_<ReedSolomon, std::shared_ptr<ReedSolomon>>(module, "ReedSolomon")
      .def(py::init<std::size_t, std::size_t, std::size_t, std::size_t, unsigned, std::size_t,
                    bool>())
      .def("encode", &encode_words)
      .def("correct", &correct_words);
  py::class_<Trellis>(module, "Trellis")
      .def(py::init<const std::vector<unsigned>&, unsigned>())
      .def_property_readonly("memory", &Trellis::memory);
  py::enum_<Ending>(module, "Ending")
      .value("TERMINATED", Ending::kTerminated)
      .value("TAIL_BITING", Ending::kTailBiting)
      .value("OPEN", Ending::kOpen);
  py::enum_<Accuracy>(module, "Accuracy")
      .value("MAP", Accuracy::kMap)
      .value("MAX_LOG", Accuracy::kMaxLog);
  py::enum_<Feedback>(module, "Feedback")
      .value("EXTRINSIC", Feedback::kExtrinsic)
      .value("POSTERIOR", Feedback::kPosterior)
      .value("PARALLEL", Feedback::kParallel);
  py::class_<DecoderOptions>(module, "DecoderOptions")
      .def(py::init<>())
      .def_readwrite("gmd", &DecoderOptions::gmd)
      .def_readwrite("accuracy", &DecoderOptions::accuracy)
      .def_readwrite("early_stop", &DecoderOptions::early_stop)
      .def_readwrite("stop_llr", &DecoderOptions::stop_llr)
      .def_readwrite("schedule", &DecoderOptions::schedule)
      .def_readwrite("scale", &DecoderOptions::scale)
      .def_readwrite("feedback", &DecoderOptions::feedback)
      .def_readwrite("turbo_iterations", &DecoderOptions::turbo_iterations)
      .def_readwrite("ldpc_iterations", &DecoderOptions::ldpc_iterations)
      .def_readwrite("list_size", &DecoderOptions::list_size)
      .def_readwrite("llrs", &DecoderOptions::llrs)
      .def_readwrite("mode_costs", &DecoderOptions::mode_costs)
      .def_readwrite("threads", &DecoderOptions::threads);
  using namespace pybind11::literals;
  module.attr("OPTION_BITS") =
      py::dict("iterations"_a = option::kSchedule, "schedule"_a = option::kSchedule,
               "gmd"_a = option::kGmd, "max_log"_a = option::kAccuracy, "scale"_a = option::kScale,
               "turbo_iterations"_a = option::kTurboIterations,
               "ldpc_iterations"_a = option::kLdpcIterations, "early_stop"_a = option::kEarlyStop,
               "stop_llr"_a = option::kStopLlr, "feedback"_a = option::kFeedback,
               "list_size"_a = option::kListSize);
  py::class_<Code, CodePtr>(module, "Code")
      .def_property_readonly("info_bits", &Code::info_bits)
      .def_property_readonly("code_bits", &Code::code_bits)
      .def_property_readonly("acting_options",
                             [](const Code& code) { return code.traits().options; })
      .def("encode", &encode_bits)
      .def("llr_scales", &scales_of);
  py::class_<BitDecoder>(module, "BitDecoder")
      .def(py::init<CodePtr, const DecoderOptions&>())
      .def("decide", &decide_bits)
      .def("decide_and_check", &decide_and_check)
      .def("refine", &refine_bits);

  module.def("convolutional_code", &convolutional_code);
  module.def("reed_solomon_code", &reed_solomon_code);
  module.def("selection", [](std::size_t info_bits, const Array<std::uint32_t>& picks) {
    return selection(info_bits, to_vector(picks));
  });
  module.def("random_permutation", [](std::size_t size, std::uint64_t seed, std::size_t spread) {
    const auto order = random_permutation(size, seed, spread);
    return Array<std::uint32_t>(order.size(), order.data());
  });
  module.def("turbo_code", [](const Trellis& trellis, const Array<std::uint32_t>& order) {
    return turbo_code(trellis, to_vector(order));
  });
  module.def("scrambler",
             [](const Array<Bit>& sequence) { return scrambler(to_vector(sequence)); });
  module.def("bch_code", &bch_code);
  module.def("crc_code", &crc_code);
  module.def("uncoded", &uncoded);
  module.def("side_by_side", &side_by_side);
  module.def("chain", &chain);
}

}  // namespace mlcm::bindings
