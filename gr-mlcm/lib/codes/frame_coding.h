// A code on its own, for any number of frames that lie one after another.
#pragma once

#include "mlcm/code.h"

namespace mlcm {

/// Keeps a code's encoder and its scratch memory from call to call.
class BitEncoder {
 public:
  explicit BitEncoder(CodePtr code) : code_(std::move(code)), encoder_(code_->encoder()) {}

  const Code& code() const { return *code_; }
  void encode(const Bit* info, std::size_t frames, Bit* encoded);

 private:
  CodePtr code_;
  std::unique_ptr<CodeEncoder> encoder_;
  Buffer<BitSlice> info_, word_;
};

/// Keeps a code's decoder and its scratch memory from call to call. LLRs are in nats.
class BitDecoder {
 public:
  BitDecoder(CodePtr code, const CodeOptions& options)
      : code_(std::move(code)), decoder_(code_->decoder(options)) {}

  const Code& code() const { return *code_; }

  /// Decodes from the LLRs of the code bits to the information bits. Unless `ok` is null, it says
  /// of each frame whether the code has no reason to doubt it.
  void decide(const float* channel, std::size_t frames, Bit* bits, bool* ok = nullptr);

  /// Returns the most iterations that a frame of the last decide() took, or 0 if none are counted.
  unsigned iterations() const { return iterations_; }

  /// Finds the extrinsic LLRs of both kinds of bits. `priors` and `feedback` may be null.
  void refine(const float* channel, const float* priors, std::size_t frames, float* info,
              float* feedback);

 private:
  /// Loads as many of the frames as go into one batch.
  Batch load(const float* channel, std::size_t frames);

  CodePtr code_;
  std::unique_ptr<CodeDecoder> decoder_;
  Buffer<Llr> channel_, priors_, info_, feedback_;
  Buffer<BitSlice> slices_;
  unsigned iterations_ = 0;
};

}  // namespace mlcm
