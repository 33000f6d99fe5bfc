// Loops over our own C++, so that the time is that of a call from a block and not from Python.
#include <pybind11/pybind11.h>

#include "codes/frame_coding.h"
#include "mlcm/bcjr.h"
#include "mlcm/demapper.h"
#include "mlcm/scheme.h"

using namespace mlcm;

extern "C" {

int lanes() { return vector_lanes(); }

// Both arrays are by batch, position and lane.
void bcjr(const Llr* channel, Llr* info, int batches, int steps) {
  static Bcjr kernel(Trellis({07, 05}, 07), Accuracy::kMap);
  const std::size_t lanes = vector_lanes();
  for (int batch = 0; batch < batches; ++batch) {
    kernel.run(
        {channel + batch * 2 * steps * lanes, nullptr, info + batch * (steps - 2) * lanes, nullptr},
        steps, steps - 2, {0, 0}, {lanes, lanes});
  }
}

// Gives a code's decoder one frame a call.
void decide_singly(PyObject* bound, const float* llrs, int frames, Bit* bits) {
  BitDecoder& decoder = pybind11::handle(bound).cast<BitDecoder&>();
  const Code& code = decoder.code();
  for (int frame = 0; frame < frames; ++frame) {
    decoder.decide(llrs + frame * code.code_bits(), 1, bits + frame * code.info_bits());
  }
}

void encode_singly(PyObject* bound, const Bit* bits, int frames, Bit* words) {
  BitEncoder encoder(pybind11::handle(bound).cast<CodePtr>());
  const Code& code = encoder.code();
  for (int frame = 0; frame < frames; ++frame) {
    encoder.encode(bits + frame * code.info_bits(), 1, words + frame * code.code_bits());
  }
}

// Gives a scheme's decoder a fixed number of frames in each call.
void decode_in_calls(PyObject* bound, const Symbol* symbols, float noise_var, int frames,
                     int frames_a_call, Bit* bits) {
  Decoder& decoder = pybind11::handle(bound).cast<Decoder&>();
  std::vector<std::uint32_t> failures(frames);
  std::vector<std::uint16_t> iterations(frames);
  std::vector<float> metrics(frames), margins(frames);
  std::vector<std::uint8_t> modes(frames);
  const float weight = 1 / noise_var;
  const Received received{symbols, {&weight}, {}};
  const Decoded out{bits,           nullptr,      failures.data(), iterations.data(),
                    metrics.data(), modes.data(), margins.data()};
  for (int first = 0; first < frames; first += frames_a_call) {
    decoder.decode(received.from_frame(first, decoder.scheme().symbols()),
                   std::min(frames - first, frames_a_call),
                   out.from_frame(first, decoder.scheme().info_bits()));
  }
}

// Demaps each label bit in turn with the priors of the others, as the multistage decoder does. The
// priors and the LLRs are by frame, label bit and symbol.
void demap_levels(PyObject* bound, const Symbol* symbols, float noise_var, const Llr* priors,
                  int frames, int length, bool max_log, Llr* llrs) {
  const Constellation& constellation = pybind11::handle(bound).cast<Constellation&>();
  const Demapper demapper(constellation);
  const float weight = 1 / noise_var;
  Observations observations;
  for (int frame = 0; frame < frames; ++frame, symbols += length) {
    observations.load({symbols, {&weight}, {}}, length, {1, 1});
    LabelKnowledge known;
    for (std::size_t bit = 0; bit < constellation.bits(); ++bit, priors += length)
      known[bit].llrs = priors;
    for (std::size_t bit = 0; bit < constellation.bits(); ++bit, llrs += length) {
      demapper.demap(bit, observations, known, max_log ? Accuracy::kMaxLog : Accuracy::kMap, length,
                     llrs);
    }
  }
}
}
