#include <algorithm>

#include "codes/frame_by_frame.h"
#include "codes/make_code.h"
#include "mlcm/batch.h"
#include "mlcm/bcjr.h"
#include "mlcm/codes.h"
#include "mlcm/llr_rows.h"
#include "mlcm/viterbi.h"
#include "require.h"
#include "trellis/lone_frames.h"

namespace mlcm {
namespace {

// Circular Viterbi decoding finds a tail-biting frame's best word once the frame is several times
// the memory. Up to this multiple an exact search takes its place.
constexpr std::size_t kExactTailBitingMemories = 8;

// How far to go round before and after, in memories.
constexpr std::size_t kWrapMemories = 16;

std::size_t steps_of(const Trellis& trellis, std::size_t info_bits, Ending ending) {
  return info_bits + (ending == Ending::kTerminated ? trellis.memory() : 0);
}

class ConvolutionalCode : public Code {
 public:
  ConvolutionalCode(Trellis trellis, std::size_t info_bits, Ending ending)
      : Code(info_bits, steps_of(trellis, info_bits, ending) * trellis.outputs()),
        trellis(std::move(trellis)),
        ending(ending),
        steps(steps_of(this->trellis, info_bits, ending)) {
    traits_.soft_options = option::kAccuracy | option::kStopLlr;
  }

  const Trellis trellis;
  const Ending ending;
  const std::size_t steps;
};

/// The bits that enter the shift register, step by step, after the memory() that it starts with.
class Path {
 public:
  explicit Path(const ConvolutionalCode& code)
      : code_(code), bits_(code.trellis.memory() + code.steps), filtered_(code.steps) {}

  BitSlice* steps() { return bits_.data() + code_.trellis.memory(); }

  void follow(const BitSlice* info) {
    BitSlice* path = steps();
    const unsigned feedback = code_.trellis.input_taps() >> 1;
    if (!feedback) std::copy_n(info, code_.info_bits(), path);
    for (std::size_t step = 0; feedback && step < code_.info_bits(); ++step) {
      BitSlice bit = info[step];
      const BitSlice* earlier = path + step - 1;
      for (unsigned taps = feedback; taps; taps >>= 1, --earlier) bit ^= (taps & 1) ? *earlier : 0;
      path[step] = bit;
    }
    std::fill(path + code_.info_bits(), path + code_.steps, 0);
  }

  void info_bits(BitSlice* info) { filter(code_.trellis.input_taps(), code_.info_bits(), info); }

  void code_bits(BitSlice* code) {
    if (code_.ending == Ending::kTailBiting) bite_tail();
    const std::size_t outputs = code_.trellis.outputs(), steps = code_.steps;
    for (std::size_t output = 0; output < outputs; ++output) {
      filter(code_.trellis.output_taps()[output], steps, filtered_.data());
      for (std::size_t step = 0; step < steps; ++step)
        code[step * outputs + output] = filtered_[step];
    }
  }

 private:
  void bite_tail() {
    for (std::size_t i = code_.trellis.memory(); i-- > 0;) bits_[i] = bits_[i + code_.steps];
  }

  void filter(unsigned taps, std::size_t count, BitSlice* out) {
    std::fill_n(out, count, 0);
    for (std::size_t delay = 0; taps >> delay; ++delay) {
      if (!(taps >> delay & 1)) continue;
      const BitSlice* delayed = steps() - delay;
      for (std::size_t step = 0; step < count; ++step) out[step] ^= delayed[step];
    }
  }

  const ConvolutionalCode& code_;
  std::vector<BitSlice> bits_, filtered_;
};

class ConvolutionalEncoder final : public CodeEncoder {
 public:
  explicit ConvolutionalEncoder(const ConvolutionalCode& code) : path_(code) {}

  void encode(const BitSlice* info, std::size_t, BitSlice* code) override {
    path_.follow(info);
    path_.code_bits(code);
  }

 private:
  Path path_;
};

class ConvolutionalDecoder final : public CodeDecoder {
 public:
  ConvolutionalDecoder(const ConvolutionalCode& code, const CodeOptions& options)
      : code_(code),
        stop_llr_(options.stop_llr),
        soft_decisions_(options.soft_decisions),
        bcjr_(code.trellis, options.accuracy),
        path_(code),
        encoder_(code),
        decided_(code.info_bits()),
        lone_channel_(code.code_bits()) {}

  BitSlice decide(const Llr* channel, Batch batch, Llr* info) override {
    // Nothing is known of a bit if all the steps are erased in which it is in the register.
    const std::size_t span = (code_.trellis.memory() + 1) * code_.trellis.outputs();
    guessed_ = frames_with_gap(channel, code_.code_bits(), batch, span);
    if (soft_decisions_) return refine({channel, nullptr, info, nullptr}, batch).failed;
    if (code_.ending == Ending::kTailBiting &&
        code_.steps <= kExactTailBitingMemories * code_.trellis.memory()) {
      search_circles(channel, batch);
    } else {
      viterbi(code_.trellis, {channel}, code_.steps, ends(), batch, survivors_, path_.steps());
      path_.info_bits(decided_.data());
    }
    make_certain(decided_.data(), code_.info_bits(), batch, info);
    return 0;
  }

  BitSlice doubted() const override { return guessed_; }

  void recode(const BitSlice* info, Batch batch, BitSlice* code) override {
    encoder_.encode(info, batch.frames, code);
  }

  Verdict refine(const SoftExchange& exchange, Batch batch) override {
    bcjr_.run(exchange, code_.steps, code_.info_bits(), ends(), batch);
    return {0,
            exchange.info ? frames_below(exchange.info, code_.info_bits(), batch, stop_llr_) : 0};
  }

 private:
  PathEnds ends() const {
    if (code_.ending == Ending::kTailBiting)
      return {{}, {}, kWrapMemories * code_.trellis.memory()};
    return code_.ending == Ending::kTerminated ? PathEnds{0, 0} : PathEnds{0, {}};
  }

  void search_circles(const Llr* channel, Batch batch) {
    BitSlice* path = path_.steps();
    std::fill(decided_.begin(), decided_.end(), 0);
    for (std::size_t frame = 0; frame < batch.frames; ++frame) {
      const Llr* own = lone_channel_.read(channel, batch, frame);
      viterbi_tail_biting(code_.trellis, own, code_.steps, survivors_, path);
      for (std::size_t i = 0; i < decided_.size(); ++i) decided_[i] |= path[i] << frame;
    }
  }

  const ConvolutionalCode& code_;
  const Llr stop_llr_;
  const bool soft_decisions_;
  BitSlice guessed_ = 0;
  Bcjr bcjr_;
  Path path_;
  ConvolutionalEncoder encoder_;
  std::vector<BitSlice> decided_;
  LaneLlrs lone_channel_;
  Buffer<std::uint16_t> survivors_;
};

}  // namespace

CodePtr convolutional_code(Trellis trellis, std::size_t info_bits, Ending ending) {
  require(info_bits > 0, "a convolutional code needs at least one information bit");
  if (ending == Ending::kTailBiting) {
    require(!trellis.recursive(), "a code with feedback cannot be tail-biting; make it terminated");
    require(info_bits >= trellis.memory(), "a tail-biting code of ", trellis.states(),
            " states needs at least ", trellis.memory(), " information bits, not ", info_bits);
  }
  return make_code<ConvolutionalCode, ConvolutionalEncoder, ConvolutionalDecoder>(
      std::move(trellis), info_bits, ending);
}

}  // namespace mlcm
