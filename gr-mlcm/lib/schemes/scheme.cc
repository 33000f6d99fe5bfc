#include "mlcm/scheme.h"

#include <algorithm>
#include <atomic>

#include "require.h"
#include "schemes/thread_pool.h"

namespace mlcm {

Encoder::Encoder(SchemePtr scheme) : scheme_(std::move(scheme)) {
  require(scheme_ != nullptr, "an encoder needs a scheme");
  batch_encoder_ = scheme_->batch_encoder();
  const std::vector<std::size_t> sizes = scheme_->mode_bits();
  mode_count_ = sizes.size();
  fullest_modes_.assign(kSliceFrames, std::max_element(sizes.begin(), sizes.end()) - sizes.begin());
}

void Encoder::encode(const Bit* bits, std::size_t frames, Symbol* symbols,
                     const std::uint8_t* modes) {
  const std::size_t highest = modes && frames ? *std::max_element(modes, modes + frames) : 0;
  require(highest < mode_count_, "a mode must be from 0 to ", mode_count_ - 1, ", not ", highest);
  for (std::size_t first = 0; first < frames; first += kSliceFrames) {
    batch_encoder_->encode(
        bits + first * scheme_->info_bits(), modes ? modes + first : fullest_modes_.data(),
        std::min(frames - first, kSliceFrames), symbols + first * scheme_->symbols());
  }
}

Decoder::Decoder(SchemePtr scheme, const DecoderOptions& options) : scheme_(std::move(scheme)) {
  require(scheme_ != nullptr, "a decoder needs a scheme");
  require(options.threads >= 1 && options.threads <= kMaxThreads, "threads must be from 1 to ",
          kMaxThreads, ", not ", options.threads);
  require(!options.schedule.empty() &&
              std::count(options.schedule.begin(), options.schedule.end(), 0) == 0,
          "a schedule needs at least one iteration, each with at least one pass");
  require(options.turbo_iterations > 0, "a turbo code needs at least one iteration");
  require(options.ldpc_iterations > 0, "an LDPC code needs at least one iteration");
  require(options.mode_costs.empty() || options.mode_costs.size() == scheme_->mode_bits().size(),
          "give a cost for each mode, or none");
  for (std::size_t thread = 0; thread < options.threads; ++thread) {
    batch_decoders_.push_back(scheme_->batch_decoder(options));
  }
  pool_ = std::make_unique<ThreadPool>(options.threads);
}

Decoder::~Decoder() { leave_pool_of_parent(); }

// A pool without its threads can be neither used nor destroyed, so its memory is given up.
void Decoder::leave_pool_of_parent() {
  if (pool_ && pool_->forked()) static_cast<void>(pool_.release());
}

std::size_t Decoder::lanes_for_frames(std::size_t frames) const {
  if (scheme_->frame_by_frame()) return 1;
  return lanes_for(frames, scheme_->symbols() * scheme_->label_bits());
}

void Decoder::decode(const Received& received, std::size_t frames, const Decoded& out) {
  // Batches come first, unless they would leave threads idle. The frames left over go one by one.
  const std::size_t lanes = lanes_for_frames(frames / batch_decoders_.size());
  const std::size_t left_over = lanes_for_frames(frames % lanes) == 1 ? frames % lanes : 0;
  const std::size_t batched = frames - left_over, batches = (batched + lanes - 1) / lanes;
  std::atomic<std::size_t> next = 0;
  const auto decode_batches = [&](std::size_t thread) {
    for (std::size_t job; (job = next++) < batches + left_over;) {
      const std::size_t first = job < batches ? job * lanes : batched + job - batches;
      const Batch batch =
          job < batches ? Batch{std::min(batched - first, lanes), lanes} : Batch{1, 1};
      batch_decoders_[thread]->decode(received.from_frame(first, scheme_->symbols()), batch,
                                      out.from_frame(first, scheme_->info_bits()));
    }
  };
  if (batches + left_over <= 1) {
    decode_batches(0);
  } else {
    leave_pool_of_parent();
    if (!pool_) pool_ = std::make_unique<ThreadPool>(threads());
    pool_->run(std::cref(decode_batches));
  }
}

}  // namespace mlcm
