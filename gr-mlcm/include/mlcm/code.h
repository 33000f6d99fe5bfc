#pragma once

#include <memory>

#include "mlcm/types.h"

namespace mlcm {

struct CodeOptions {
  /// Reed-Solomon codes also try erasing their least reliable symbols: generalised minimum
  /// distance.
  bool gmd = false;

  Accuracy accuracy = Accuracy::kMap;

  /// Multiplies the extrinsic values that decoders pass on, which max-log overstates.
  float scale = 1;

  /// The rounds of a turbo code's two constituent decoders, each time that it has its turn.
  unsigned turbo_iterations = 8;

  /// A frame stops iterating once its decoder is sure of it.
  bool early_stop = true;

  /// A code that checks nothing is sure of a frame once every information bit has this magnitude.
  Llr stop_llr = 14 * kLlrStepsPerNat;

  /// Even decide() must grade its bits, because a code further out weighs them.
  bool soft_decisions = false;

  /// The most passes over an LDPC code's checks, each time that it has its turn.
  unsigned ldpc_iterations = 50;

  /// The most paths in a polar code's list.
  unsigned list_size = 32;
};

/// Each option that only some decoders use is a bit of a set.
using OptionSet = unsigned;
namespace option {
constexpr OptionSet kGmd = 1, kAccuracy = 2, kScale = 4, kTurboIterations = 8, kLdpcIterations = 16,
                    kEarlyStop = 32, kStopLlr = 64, kSchedule = 128, kFeedback = 256,
                    kListSize = 512;
}

/// What a code's decoder asks of those that run it.
struct CodeTraits {
  /// It only moves, flips, drops or checks bits, so its feedback depends on the priors alone.
  bool passive = false;

  /// It fills its vectors from within one frame, so a batch would only cost it transposes.
  bool frame_by_frame = false;

  /// It adds up likelihoods even in a single pass, so it gains from a demapper that does too.
  bool wants_exact_llrs = false;

  /// Where it succeeds the frame is right, whatever the codes inside it have reported.
  bool conclusive = false;

  /// It is or has a CRC, which settles any doubt of the codes inside it.
  bool proves = false;

  /// These options act on its decoder, and the others only where it must give soft values.
  OptionSet options = 0, soft_options = 0;
};

/// Says what a decoder makes of each frame. Each field is a set of frames.
struct Verdict {
  BitSlice failed = 0;  ///< the code knows that it failed
  BitSlice unsure = 0;  ///< another iteration may help
  BitSlice proven = 0;  ///< a CRC has passed
};

class CodeEncoder {
 public:
  virtual ~CodeEncoder() = default;
  virtual void encode(const BitSlice* info, std::size_t frames, BitSlice* code) = 0;

  /// Does the same with a byte for a slice, and returns true, if that is quicker for a lone frame.
  virtual bool encode_bytes(const Bit* /* info */, Bit* /* code */) { return false; }
};

class CodeDecoder {
 public:
  virtual ~CodeDecoder() = default;

  /// Decodes in one pass, from channel LLRs to information bits. Returns the frames for which the
  /// code knows that it failed.
  virtual BitSlice decide(const Llr* channel, Batch batch, Llr* info) = 0;

  /// Returns the frames that the last decide() has reason to doubt: it ran out of iterations before
  /// it was sure, or it had to guess a bit.
  virtual BitSlice doubted() const { return 0; }

  /// Returns how many iterations of its own the last decide() spent on a frame, or 0 if the code
  /// does not count them.
  virtual unsigned iterations(std::size_t /* frame */) const { return 0; }

  /// Writes the code bits that go with the frames just decided, given the last word on their
  /// information bits, which an outer code may have corrected.
  virtual void recode(const BitSlice* info, Batch batch, BitSlice* code) = 0;

  /// Runs one round of soft-input soft-output decoding. It may build on the rounds since restart().
  virtual Verdict refine(const SoftExchange& exchange, Batch batch) = 0;
  virtual void restart() {}
};

/// Turns bits into bits, for frames of one size. Immutable: encoders and decoders own all scratch
/// memory, and must not outlive their code.
class Code {
 public:
  Code(std::size_t info_bits, std::size_t code_bits)
      : info_bits_(info_bits), code_bits_(code_bits) {}
  virtual ~Code() = default;

  std::size_t info_bits() const { return info_bits_; }
  std::size_t code_bits() const { return code_bits_; }
  const CodeTraits& traits() const { return traits_; }

  /// Says whether its decoder, with these options, ranks the bits that it is given by reliability.
  virtual bool ranks_bits(const CodeOptions&) const { return false; }

  virtual std::unique_ptr<CodeEncoder> encoder() const = 0;
  virtual std::unique_ptr<CodeDecoder> decoder(const CodeOptions& options) const = 0;

 protected:
  CodeTraits traits_;  ///< for the constructor to set

 private:
  std::size_t info_bits_, code_bits_;
};

using CodePtr = std::shared_ptr<Code>;

}  // namespace mlcm
