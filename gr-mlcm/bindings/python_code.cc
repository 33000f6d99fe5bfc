// A code that a user wrote in Python. codes/own_code.py checks and shapes what that returns.
#include "codes/make_code.h"
#include "core.h"
#include "mlcm/batch.h"
#include "mlcm/code.h"
#include "mlcm/llr_rows.h"

namespace mlcm::bindings {
namespace {

class PythonCode : public Code {
 public:
  PythonCode(std::size_t info_bits, std::size_t code_bits, py::object calls)
      : Code(info_bits, code_bits), calls_(std::move(calls)) {
    traits_.wants_exact_llrs = true;
    traits_.soft_options = option::kStopLlr;
  }

  ~PythonCode() override {
    const py::handle calls = calls_.release();
    // Any thread may be the last owner, even after the interpreter has gone.
    if (!Py_IsInitialized()) return;
    const py::gil_scoped_acquire gil;
    calls.dec_ref();
  }

  bool ranks_bits(const CodeOptions&) const override { return true; }

  void encode(const BitSlice* info, std::size_t frames, BitSlice* code) const {
    const py::gil_scoped_acquire gil;
    Array<Bit> bits = matrix<Bit>(frames, info_bits());
    unslice_bits(info, info_bits(), frames, bits.mutable_data());
    const Array<Bit> words = calls_.attr("encode")(bits);
    require(rows_of(words, code_bits()) == frames, "expected a word for each frame");
    slice_bits(words.data(), code_bits(), frames, code);
  }

  /// Calls `name` with the inputs, and stores its outputs. Returns the frames that are not ok.
  BitSlice exchange(const char* name, const SoftExchange& ports, Batch batch) const {
    const py::gil_scoped_acquire gil;
    const auto nats = [&](const Llr* llrs, std::size_t length) {
      Array<float> array = matrix<float>(batch.frames, length);
      std::fill_n(array.mutable_data(), array.size(), 0);
      if (llrs) store_nats(llrs, length, batch, batch.mask(), array.mutable_data());
      return array;
    };
    const auto store = [&](const py::object& given, std::size_t length, Llr* llrs) {
      const Array<float> array = given;
      require(rows_of(array, length) == batch.frames, "expected LLRs for each frame");
      load_llrs(array.data(), length, batch, llrs);
    };
    const py::tuple found =
        calls_.attr(name)(nats(ports.channel, code_bits()), nats(ports.priors, info_bits()));
    if (ports.info) store(found[1], info_bits(), ports.info);
    if (ports.feedback) store(found[2], code_bits(), ports.feedback);
    const Array<bool> ok = py::object(found[0]);
    BitSlice failed = 0;
    for (std::size_t frame = 0; frame < batch.frames; ++frame)
      failed |= BitSlice{!ok.at(frame)} << frame;
    return failed;
  }

 private:
  py::object calls_;
};

class PythonEncoder final : public CodeEncoder {
 public:
  explicit PythonEncoder(const PythonCode& code) : code_(code) {}

  void encode(const BitSlice* info, std::size_t frames, BitSlice* code) override {
    code_.encode(info, frames, code);
  }

 private:
  const PythonCode& code_;
};

class PythonDecoder final : public CodeDecoder {
 public:
  PythonDecoder(const PythonCode& code, const CodeOptions& options)
      : code_(code), stop_llr_(options.stop_llr) {}

  BitSlice decide(const Llr* channel, Batch batch, Llr* info) override {
    return code_.exchange("decide", {channel, nullptr, info, nullptr}, batch);
  }

  void recode(const BitSlice* info, Batch batch, BitSlice* code) override {
    code_.encode(info, batch.frames, code);
  }

  Verdict refine(const SoftExchange& exchange, Batch batch) override {
    const std::size_t count = code_.info_bits() * batch.lanes;
    SoftExchange ports = exchange;
    ports.info = posteriors_.fit(count);
    const BitSlice failed = code_.exchange("refine", ports, batch);
    if (exchange.info) std::copy_n(ports.info, count, exchange.info);
    if (exchange.priors) add_llrs(exchange.priors, count, ports.info);
    return {failed, failed | frames_below(ports.info, code_.info_bits(), batch, stop_llr_)};
  }

 private:
  const PythonCode& code_;
  const Llr stop_llr_;
  Buffer<Llr> posteriors_;
};

}  // namespace

void bind_python_code(py::module_& module) {
  module.def("python_code", [](std::size_t info_bits, std::size_t code_bits, py::object calls) {
    return make_code<PythonCode, PythonEncoder, PythonDecoder>(info_bits, code_bits,
                                                               std::move(calls));
  });
}

}  // namespace mlcm::bindings
