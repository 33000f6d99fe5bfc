#pragma once

#include <memory>
#include <vector>

#include "mlcm/batch.h"
#include "mlcm/code.h"

namespace mlcm {

class ThreadPool;

/// What levels tell each other. All but the first count the channel twice.
enum class Feedback {
  kExtrinsic,
  kPosterior,
  kParallel,  ///< all levels at once, on the last round's posteriors, their own too
};

struct DecoderOptions : CodeOptions {
  std::size_t threads = 1;

  /// For each iteration, how many passes over the levels come before the outer code's turn.
  std::vector<unsigned> schedule = {1};

  Feedback feedback = Feedback::kExtrinsic;

  /// Decode softly even in a single pass, so that there are LLRs to report.
  bool llrs = false;

  /// Added to each mode's metric when the modes are compared, in nats. Empty: nothing.
  std::vector<float> mode_costs;

  bool single_pass() const { return schedule == std::vector<unsigned>{1}; }
};

/// Where a decoder writes, frame after frame.
struct Decoded {
  static constexpr std::uint32_t kOuterFailed = std::uint32_t{1} << 31;
  static constexpr std::uint32_t kDematcherFailed = std::uint32_t{1} << 30;

  Bit* bits;
  float* llrs = nullptr;  ///< of the bits, in nats; null: not wanted

  // One for each frame. A multilevel scheme's decoder needs and writes these two,
  std::uint32_t* failures = nullptr;  ///< bit i: there is reason to doubt level i
  std::uint16_t* iterations = nullptr;

  // and a trellis-coded scheme's these, and the failures unless they are null. With one mode it
  // leaves the last two alone.
  float* metrics = nullptr;  ///< the sum of w |z - x|^2 along the path found
  std::uint8_t* modes = nullptr;
  float* margins = nullptr;  ///< how much worse the next mode is

  /// A multilevel scheme's decoder writes 1 for a frame that met the rule for stopping early, and
  /// otherwise 0. It may be null.
  std::uint8_t* converged = nullptr;

  Decoded from_frame(std::size_t frame, std::size_t info_bits) const {
    const auto moved = [](auto* items, std::size_t by) { return items ? items + by : items; };
    return {bits + frame * info_bits, moved(llrs, frame * info_bits), moved(failures, frame),
            moved(iterations, frame), moved(metrics, frame),          moved(modes, frame),
            moved(margins, frame),    moved(converged, frame)};
  }
};

/// Encodes up to kSliceFrames frames at once.
class BatchEncoder {
 public:
  virtual ~BatchEncoder() = default;
  virtual void encode(const Bit* bits, const std::uint8_t* modes, std::size_t frames,
                      Symbol* symbols) = 0;
};

/// Decodes one batch on one thread.
class BatchDecoder {
 public:
  virtual ~BatchDecoder() = default;
  virtual void decode(const Received& received, Batch batch, const Decoded& out) = 0;
};

/// Turns a frame of bits into a frame of symbols. It is immutable.
class Scheme {
 public:
  virtual ~Scheme() = default;

  virtual std::size_t info_bits() const = 0;
  virtual std::size_t symbols() const = 0;
  virtual std::size_t label_bits() const = 0;
  virtual bool trellis_coded() const { return false; }

  /// Returns all points that it sends, and how likely each is. Empty means that all are alike.
  virtual const std::vector<Symbol>& points() const = 0;
  virtual std::vector<double> probabilities() const { return {}; }

  /// Returns the options that can change what its decoder gives, while the others are as given.
  virtual OptionSet acting_options(const DecoderOptions&) const { return 0; }

  /// Whether its frames are decoded quickest one by one, however many are waiting.
  virtual bool frame_by_frame() const { return false; }

  /// Returns each mode's number of information bits. They come first in a frame's info_bits().
  virtual std::vector<std::size_t> mode_bits() const { return {info_bits()}; }

  virtual std::unique_ptr<BatchEncoder> batch_encoder() const = 0;
  virtual std::unique_ptr<BatchDecoder> batch_decoder(const DecoderOptions& options) const = 0;
};

using SchemePtr = std::shared_ptr<Scheme>;

/// Encodes any number of frames. One thread at a time may call it.
class Encoder {
 public:
  explicit Encoder(SchemePtr scheme);

  const Scheme& scheme() const { return *scheme_; }

  /// `modes` has one for each frame. Null means the first of those with the most bits.
  void encode(const Bit* bits, std::size_t frames, Symbol* symbols,
              const std::uint8_t* modes = nullptr);

 private:
  SchemePtr scheme_;
  std::size_t mode_count_;
  std::vector<std::uint8_t> fullest_modes_;
  std::unique_ptr<BatchEncoder> batch_encoder_;
};

/// Decodes any number of frames, spread over its threads. One thread at a time may call it.
/// A frame's result depends neither on the other frames nor on the number of threads.
class Decoder {
 public:
  static constexpr std::size_t kMaxThreads = 256;

  Decoder(SchemePtr scheme, const DecoderOptions& options);
  ~Decoder();

  const Scheme& scheme() const { return *scheme_; }
  std::size_t threads() const { return batch_decoders_.size(); }

  void decode(const Received& received, std::size_t frames, const Decoded& out);

 private:
  std::size_t lanes_for_frames(std::size_t frames) const;
  void leave_pool_of_parent();

  SchemePtr scheme_;
  std::vector<std::unique_ptr<BatchDecoder>> batch_decoders_;
  std::unique_ptr<ThreadPool> pool_;
};

}  // namespace mlcm
