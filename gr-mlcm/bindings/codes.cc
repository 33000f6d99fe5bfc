#include "mlcm/codes.h"

#include "core.h"
#include "mlcm/batch.h"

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

Array<Bit> encode_bits(const Code& code, const Array<Bit>& bits) {
  const std::size_t frames = rows_of(bits, code.info_bits());
  Array<Bit> encoded = matrix<Bit>(frames, code.code_bits());
  Bit* out = encoded.mutable_data();
  const py::gil_scoped_release release;
  const auto encoder = code.encoder();
  std::vector<BitSlice> info(code.info_bits()), word(code.code_bits());
  for (std::size_t first = 0; first < frames; first += kSliceFrames) {
    const std::size_t count = std::min(frames - first, kSliceFrames);
    slice_bits(bits.data() + first * info.size(), info.size(), count, info.data());
    encoder->encode(info.data(), count, word.data());
    unslice_bits(word.data(), word.size(), count, out + first * word.size());
  }
  return encoded;
}

/// Keeps a code's decoder and its scratch memory from call to call.
class BitDecoder {
 public:
  explicit BitDecoder(CodePtr code) : code_(std::move(code)), decoder_(code_->decoder({})) {}

  Array<Bit> decide(const Array<float>& nats) {
    const std::size_t info_bits = code_->info_bits(), code_bits = code_->code_bits();
    const std::size_t frames = rows_of(nats, code_bits);
    Array<Bit> bits = matrix<Bit>(frames, info_bits);
    Bit* out = bits.mutable_data();
    const py::gil_scoped_release release;
    for (std::size_t first = 0; first < frames;) {
      const std::size_t lanes = lanes_for(frames - first, code_bits);
      const Batch batch{std::min(frames - first, lanes), lanes};
      load_llrs(nats.data() + first * code_bits, code_bits, batch, channel_.fit(code_bits * lanes));
      decoder_->decide(channel_.data(), batch, info_.fit(info_bits * lanes));
      decide_signs(info_.data(), info_bits, batch, slices_.fit(info_bits));
      unslice_bits(slices_.data(), info_bits, batch.frames, out + first * info_bits);
      first += batch.frames;
    }
    return bits;
  }

 private:
  CodePtr code_;
  std::unique_ptr<CodeDecoder> decoder_;
  Buffer<Llr> channel_, info_;
  Buffer<BitSlice> slices_;
};

}  // namespace

void bind_codes(py::module_& module) {
  py::class_<ReedSolomon, std::shared_ptr<ReedSolomon>>(module, "ReedSolomon")
      .def(py::init<std::size_t, std::size_t, std::size_t, std::size_t>())
      .def("encode", &encode_words)
      .def("correct", &correct_words);
  py::class_<Trellis>(module, "Trellis")
      .def(py::init<const std::vector<unsigned>&, unsigned>())
      .def_property_readonly("memory", &Trellis::memory);
  py::enum_<Ending>(module, "Ending")
      .value("TERMINATED", Ending::kTerminated)
      .value("TAIL_BITING", Ending::kTailBiting)
      .value("OPEN", Ending::kOpen);
  py::class_<Code, CodePtr>(module, "Code")
      .def_property_readonly("info_bits", &Code::info_bits)
      .def_property_readonly("code_bits", &Code::code_bits)
      .def("encode", &encode_bits);
  py::class_<BitDecoder>(module, "BitDecoder")
      .def(py::init<CodePtr>())
      .def("decide", &BitDecoder::decide);

  module.def("convolutional_code", &convolutional_code);
  module.def("reed_solomon_code", &reed_solomon_code);
  module.def("selection", [](std::size_t info_bits, const Array<std::uint32_t>& picks) {
    return selection(info_bits, to_vector(picks));
  });
  module.def("uncoded", &uncoded);
  module.def("chain", &chain);
}

}  // namespace mlcm::bindings
