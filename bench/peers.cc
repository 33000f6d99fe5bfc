// Loops over the peers' C and C++ interfaces, so that Python's cost for a call is not theirs.
#include <dlfcn.h>
#include <gnuradio/fec/cc_decoder.h>
#include <gnuradio/fec/ldpc_decoder.h>
#include <gnuradio/fec/ldpc_encoder.h>
#include <itpp/comm/modulator.h>
#include <itpp/comm/rec_syst_conv_code.h>
#include <itpp/comm/turbo.h>

#include <algorithm>
#include <complex>
#include <cstdint>
#include <vector>

// After <complex>, so that it takes std::complex.
#include <liquid/liquid.h>

namespace {

// GNU Radio's FEC library exports the same names with other arguments, so ask libfec itself.
template <class Function>
Function* libfec(const char* name) {
  static void* const library = dlopen("libfec.so.0", RTLD_NOW | RTLD_LOCAL | RTLD_DEEPBIND);
  return reinterpret_cast<Function*>(dlsym(library, name));
}

}  // namespace

extern "C" {

void* cc_decoder_make(int info_bits) {
  using namespace gr::fec;
  return new generic_decoder::sptr(
      code::cc_decoder::make(info_bits, 7, 2, {109, 79}, 0, 0, CC_TERMINATED, false));
}

void cc_decoder_run(void* decoder, std::uint8_t* soft, std::uint8_t* bits, int frames,
                    int info_bits) {
  for (int frame = 0; frame < frames; ++frame, soft += 2 * (info_bits + 6), bits += info_bits) {
    (*static_cast<gr::fec::generic_decoder::sptr*>(decoder))->generic_work(soft, bits);
  }
}

void fec_ldpc_encode(const char* alist, std::uint8_t* bits, std::uint8_t* words, int frames) {
  const auto encoder = gr::fec::ldpc_encoder::make(alist);
  for (int frame = 0; frame < frames; ++frame) {
    encoder->generic_work(bits + frame * encoder->get_input_size(),
                          words + frame * encoder->get_output_size());
  }
}

// Given the noise's true deviation it corrects nothing, so it keeps its default of 0.5.
void* fec_ldpc_make(const char* alist, int iterations) {
  return new gr::fec::generic_decoder::sptr(gr::fec::ldpc_decoder::make(alist, 0.5, iterations));
}

void fec_ldpc_run(void* made, float* received, std::uint8_t* bits, int frames) {
  gr::fec::generic_decoder& decoder = **static_cast<gr::fec::generic_decoder::sptr*>(made);
  for (int frame = 0; frame < frames; ++frame) {
    decoder.generic_work(received + frame * decoder.get_input_size(),
                         bits + frame * decoder.get_output_size());
  }
}

// One pass of table log-MAP over terminated frames of the 4-state code. IT++ has LLRs positive for
// 0.
void itpp_bcjr(const double* systematic, const double* parity, double* extrinsic, int frames,
               int steps) {
  static itpp::Rec_Syst_Conv_Code code;
  code.set_generator_polynomials(itpp::ivec("7 5"), 3);
  code.set_scaling_factor(1);
  const itpp::vec priors = itpp::zeros(steps);
  itpp::vec found;
  for (int at = 0; at < frames * steps; at += steps) {
    code.log_decode_n2(itpp::vec(systematic + at, steps), itpp::vec(parity + at, steps), priors,
                       found, true, "TABLE");
    std::copy_n(found._data(), steps, extrinsic + at);
  }
}

// Frames of 500 bytes as uncoded QPSK on 256 carriers. Returns how many it made.
int liquid_transmit(std::complex<float>* samples, int count) {
  ofdmflexframegenprops_s properties = {LIQUID_CRC_32, LIQUID_FEC_NONE, LIQUID_FEC_NONE,
                                        LIQUID_MODEM_QPSK};
  ofdmflexframegen generator = ofdmflexframegen_create(256, 32, 0, nullptr, &properties);
  std::vector<unsigned char> header(8), payload(500, 0x5a);
  int frames = 0;
  for (int at = 0; at + 8192 < count; ++frames) {
    ofdmflexframegen_assemble(generator, header.data(), payload.data(), payload.size());
    for (bool last = false; !last; at += 288)
      last = ofdmflexframegen_write(generator, samples + at, 288);
  }
  ofdmflexframegen_destroy(generator);
  return frames;
}

// Returns how many frames passed their CRC.
int liquid_receive(std::complex<float>* samples, int count) {
  static ofdmflexframesync receiver =
      ofdmflexframesync_create(256, 32, 0, nullptr, [](auto...) { return 0; }, nullptr);
  ofdmflexframesync_reset(receiver);
  ofdmflexframesync_reset_framedatastats(receiver);
  ofdmflexframesync_execute(receiver, samples, count);
  return ofdmflexframesync_get_framedatastats(receiver).num_payloads_valid;
}

void* libfec_make(int bits, int polynomial, int n, int k) {
  return libfec<void*(int, int, int, int, int, int)>("init_rs_char")(bits, polynomial, 1, 1, n - k,
                                                                     (1 << bits) - 1 - n);
}

void libfec_decode(void* code, std::uint8_t* words, int count, int n, const int* erased,
                   int erasures) {
  static const auto decode = libfec<int(void*, std::uint8_t*, int*, int)>("decode_rs_char");
  int positions[255];  // it writes those of the errors here too
  for (int word = 0; word < count; ++word) {
    std::copy_n(erased + word * erasures, erasures, positions);
    decode(code, words + word * n, erasures ? positions : nullptr, erasures);
  }
}

void libfec_encode(void* code, std::uint8_t* words, int count, int n, int k) {
  static const auto encode = libfec<void(void*, std::uint8_t*, std::uint8_t*)>("encode_rs_char");
  for (int word = 0; word < count; ++word) encode(code, words + word * n, words + word * n + k);
}

void itpp_demap(const std::complex<double>* points, int size, const std::complex<double>* symbols,
                int count, double noise_var, bool max_log, double* llrs) {
  itpp::ivec labels(size);
  for (int label = 0; label < size; ++label)
    labels[label] = size - 1 - label;  // so that 1 is positive
  const itpp::Modulator_2D modulator(itpp::cvec(points, size), labels);
  const itpp::vec found = modulator.demodulate_soft_bits(itpp::cvec(symbols, count), noise_var,
                                                         max_log ? itpp::APPROX : itpp::LOGMAP);
  std::copy_n(found._data(), found.size(), llrs);
}

void itpp_turbo(const double* received, std::uint8_t* bits, int frames, int info_bits,
                const int* order, double noise_var) {
  itpp::Turbo_Codec codec;
  const itpp::ivec polynomials("11 13");  // octal 13 and 15
  codec.set_parameters(polynomials, polynomials, 4, itpp::ivec(order, info_bits), 8, "TABLE", 1,
                       false);
  codec.set_awgn_channel_parameters(1, noise_var);
  const int length = 3 * info_bits + 12;
  itpp::bvec found;
  codec.decode(itpp::vec(received, frames * length), found);
  for (int i = 0; i < found.size(); ++i) bits[i] = found[i].value();
}
}
