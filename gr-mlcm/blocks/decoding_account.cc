#include "decoding_account.h"

#include <algorithm>
#include <numeric>

namespace mlcm::blocks {
namespace {

constexpr std::chrono::milliseconds kStatusInterval{250};

// Data that is not random, such as the zeros that pad a frame, may favour the outer points. Their
// noise shows more than that of the inner ones, so the estimate of N0 is then about twice too high.
constexpr float kBolder = 2;

}  // namespace

Decoded DecodingAccount::decode(Decoder& decoder, const Symbol* symbols, const Weights& weights,
                                std::size_t frames, Bit* bits, float* llrs) {
  const Decoded decoded{bits,
                        llrs,
                        failures_.fit(frames),
                        rounds_.fit(frames),
                        metrics_.fit(frames),
                        modes_.fit(frames),
                        margins_.fit(frames)};
  std::fill_n(decoded.failures, frames, 0);
  std::fill_n(decoded.iterations, frames, 1);
  std::fill_n(decoded.metrics, frames, 0);
  std::fill_n(decoded.modes, frames, 0);
  std::fill_n(decoded.margins, frames, 0);
  const Received received{symbols, weights.values, {}};
  decoder.decode(received, frames, decoded);
  const Scheme& scheme = decoder.scheme();
  for (std::size_t frame = 0; weights.worth_a_retry && frame < frames; ++frame) {
    if (!decoded.failures[frame]) continue;
    retry(decoder, received.from_frame(frame, scheme.symbols()),
          decoded.from_frame(frame, scheme.info_bits()));
  }

  frames_failed_ += frames - std::count(decoded.failures, decoded.failures + frames, 0);
  iterations_ = std::accumulate(decoded.iterations, decoded.iterations + frames, iterations_);
  frames_ += frames;
  return decoded;
}

/// Decodes a frame again with larger weights, and keeps that result if it leaves no doubt.
void DecodingAccount::retry(Decoder& decoder, const Received& frame, const Decoded& out) {
  const std::size_t bits = decoder.scheme().info_bits();
  const std::size_t count = frame.weights.symbol_stride ? decoder.scheme().symbols() : 1;
  Received bolder = frame;
  bolder.weights.values = bolder_weights_.fit(count);
  std::transform(frame.weights.values, frame.weights.values + count, bolder_weights_.data(),
                 [](float weight) { return kBolder * weight; });
  std::uint32_t failures = 0;
  std::uint16_t iterations = 0;
  const Decoded second{second_bits_.fit(bits), out.llrs ? second_llrs_.fit(bits) : nullptr,
                       &failures, &iterations};
  decoder.decode(bolder, 1, second);
  if (failures) return;
  *out.failures = 0;
  *out.iterations = iterations;
  std::copy_n(second.bits, bits, out.bits);
  if (out.llrs) std::copy_n(second.llrs, bits, out.llrs);
}

pmt::pmt_t DecodingAccount::status() {
  status_due_ = std::chrono::steady_clock::now() + kStatusInterval;
  pmt::pmt_t status = pmt::make_dict();
  status = pmt::dict_add(status, pmt::mp("frames"), pmt::from_uint64(frames_));
  status = pmt::dict_add(status, pmt::mp("frames_failed"), pmt::from_uint64(frames_failed_));
  return pmt::dict_add(status, pmt::mp("iterations"), pmt::from_uint64(iterations_));
}

}  // namespace mlcm::blocks
