#include "decoding_account.h"

#include <algorithm>
#include <limits>
#include <numeric>

#include "require.h"

namespace mlcm::blocks {
namespace {

constexpr std::chrono::milliseconds kStatusInterval{250};

}  // namespace

Decoded DecodingAccount::decode(Decoder& decoder, const Received& received, std::size_t frames,
                                Bit* bits, float* llrs) {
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
  decoder.decode(received, frames, decoded);

  frames_failed_ += frames - std::count(decoded.failures, decoded.failures + frames, 0);
  iterations_ = std::accumulate(decoded.iterations, decoded.iterations + frames, iterations_);
  frames_ += frames;
  return decoded;
}

pmt::pmt_t DecodingAccount::status() {
  status_due_ = std::chrono::steady_clock::now() + kStatusInterval;
  pmt::pmt_t status = pmt::make_dict();
  status = pmt::dict_add(status, pmt::mp("frames"), pmt::from_uint64(frames_));
  status = pmt::dict_add(status, pmt::mp("frames_failed"), pmt::from_uint64(frames_failed_));
  return pmt::dict_add(status, pmt::mp("iterations"), pmt::from_uint64(iterations_));
}

float weight_of(float noise_var) {
  require(noise_var >= 0, "noise_var must be 0 or more, not ", noise_var);
  return noise_var > 0 ? 1 / noise_var : std::numeric_limits<float>::infinity();
}

}  // namespace mlcm::blocks
