#include "codes/frame_coding.h"

#include <algorithm>

#include "mlcm/batch.h"

namespace mlcm {

void BitEncoder::encode(const Bit* info, std::size_t frames, Bit* encoded) {
  const std::size_t info_bits = code_->info_bits(), code_bits = code_->code_bits();
  if (frames == 1 && encoder_->encode_bytes(info, encoded)) {
#pragma GCC unroll 4
    for (std::size_t i = 0; i < code_bits; ++i) encoded[i] &= 1;
    return;
  }
  for (std::size_t first = 0; first < frames; first += kSliceFrames) {
    const std::size_t count = std::min(frames - first, kSliceFrames);
    slice_bits(info + first * info_bits, info_bits, count, info_.fit(info_bits));
    encoder_->encode(info_.data(), count, word_.fit(code_bits));
    unslice_bits(word_.data(), code_bits, count, encoded + first * code_bits);
  }
}

void BitDecoder::decide(const float* channel, std::size_t frames, Bit* bits, bool* ok) {
  const std::size_t info_bits = code_->info_bits();
  iterations_ = 0;
  for (std::size_t first = 0; first < frames;) {
    const Batch batch = load(channel + first * code_->code_bits(), frames - first);
    BitSlice failed = decoder_->decide(channel_.data(), batch, info_.data());
    failed |= decoder_->doubted();
    for (std::size_t i = 0; ok && i < batch.frames; ++i) ok[first + i] = !(failed >> i & 1);
    for (std::size_t i = 0; i < batch.frames; ++i) {
      iterations_ = std::max(iterations_, decoder_->iterations(i));
    }
    decide_signs(info_.data(), info_bits, batch, slices_.fit(info_bits));
    unslice_bits(slices_.data(), info_bits, batch.frames, bits + first * info_bits);
    first += batch.frames;
  }
}

void BitDecoder::refine(const float* channel, const float* priors, std::size_t frames, float* info,
                        float* feedback) {
  const std::size_t info_bits = code_->info_bits(), code_bits = code_->code_bits();
  for (std::size_t first = 0; first < frames;) {
    const Batch batch = load(channel + first * code_bits, frames - first);
    Llr* known = priors ? priors_.fit(info_bits * batch.lanes) : nullptr;
    if (priors) load_llrs(priors + first * info_bits, info_bits, batch, known);
    Llr* found = feedback ? feedback_.fit(code_bits * batch.lanes) : nullptr;
    decoder_->restart();
    decoder_->refine({channel_.data(), known, info_.data(), found}, batch);
    store_nats(info_.data(), info_bits, batch, batch.mask(), info + first * info_bits);
    if (feedback) store_nats(found, code_bits, batch, batch.mask(), feedback + first * code_bits);
    first += batch.frames;
  }
}

Batch BitDecoder::load(const float* channel, std::size_t frames) {
  const std::size_t code_bits = code_->code_bits();
  const std::size_t lanes = code_->traits().frame_by_frame ? 1 : lanes_for(frames, code_bits);
  const Batch batch{std::min(frames, lanes), lanes};
  load_llrs(channel, code_bits, batch, channel_.fit(code_bits * lanes));
  info_.fit(code_->info_bits() * lanes);
  return batch;
}

}  // namespace mlcm
