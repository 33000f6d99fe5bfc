#include "radio/resampler.h"

#include <soxr.h>

#include "require.h"

namespace mlcm {
namespace {

// libsoxr filters in blocks, and a block's length is a delay. This is the least that it allows.
constexpr unsigned kLog2SmallestBlock = 8;

// Room for the block that a push may complete. If it is too little, libsoxr is asked again.
constexpr std::size_t kSpareOutput = 1024;

soxr* make_soxr(double rate_in, double rate_out) {
  soxr_runtime_spec_t runtime = soxr_runtime_spec(1);
  runtime.log2_min_dft_size = kLog2SmallestBlock;
  const soxr_quality_spec_t quality = soxr_quality_spec(SOXR_HQ, 0);
  soxr* made = soxr_create(rate_in, rate_out, 2, nullptr, nullptr, &quality, &runtime);
  require(made != nullptr, "libsoxr cannot convert between these sample rates");
  return made;
}

}  // namespace

Resampler::Resampler(double rate_in, double rate_out)
    : ratio_(rate_out / rate_in), soxr_(make_soxr(rate_in, rate_out), soxr_delete) {}

void Resampler::push(const Symbol* samples, std::size_t count, std::vector<Symbol>& output) {
  const std::size_t room = static_cast<std::size_t>(count * ratio_) + kSpareOutput;
  for (std::size_t made = room; made == room; count = 0) {
    const std::size_t at = output.size();
    output.resize(at + room);
    made = 0;
    soxr_process(soxr_.get(), samples, count, nullptr, &output[at], room, &made);
    output.resize(at + made);
  }
}

}  // namespace mlcm
