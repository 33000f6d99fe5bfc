#include "fec_convolutional.h"

#include <algorithm>

#include "fec_words.h"
#include "mlcm/batch.h"
#include "mlcm/viterbi.h"

namespace mlcm::blocks {
namespace {

// How far the search looks past a frame of a stream, or around a tail-biting one, in memories.
// Survivors of a punctured code take longer to merge, and only bytes can have been depunctured.
constexpr std::size_t kDepthMemories = 7, kPuncturedDepthMemories = 16;

// gr-fec's sizes are ints. It asks for more than this when a packet is shorter than its tail.
constexpr unsigned kMostFrameBits = 1 << 27;

}  // namespace

CcEncoder::CcEncoder(CcFormat format, std::size_t frame_bits)
    : generic_encoder("mlcm_cc_encoder"),
      format_(std::move(format)),
      frame_bits_(frame_bits),
      state_(format_.start_state) {}

bool CcEncoder::set_frame_size(unsigned bits) {
  frame_bits_ = std::min(bits, kMostFrameBits);
  return bits == frame_bits_;
}

void CcEncoder::generic_work(const void* in, void* out) {
  const auto* bits = static_cast<const Bit*>(in);
  auto* code = static_cast<Bit*>(out);
  const std::size_t count = frame_bits_, memory = format_.trellis.memory();
  const std::size_t outputs = format_.trellis.outputs();
  const std::uint8_t* labels = format_.trellis.labels().data();
  const unsigned edges = 2 * format_.trellis.states() - 1, inverted = format_.inverted;

  unsigned edge = format_.mode == CC_STREAMING ? state_ : format_.start_state;
  const auto shift_in = [&](unsigned bit) { edge = (edge << 1 | (bit & 1)) & edges; };
  const auto send = [&](unsigned bit) {
    shift_in(bit);
    const unsigned label = labels[edge] ^ inverted;
    for (std::size_t output = 0; output < outputs; ++output) *code++ = label >> output & 1;
  };
  if (format_.mode == CC_TAILBITING && count > 0) {
    for (std::size_t back = memory; back > 0; --back)
      shift_in(bits[(memory * count - back) % count]);
  }
  for (std::size_t i = 0; i < count; ++i) send(bits[i]);
  for (std::size_t left = format_.tail_steps(); left-- > 0;) send(format_.start_state >> left);
  std::fill(code, static_cast<Bit*>(out) + format_.code_bits(count), 0);
  state_ = edge;
}

CcDecoder::CcDecoder(CcFormat format, std::size_t frame_bits, bool soft_bytes)
    : generic_decoder("mlcm_cc_decoder"),
      format_(std::move(format)),
      soft_bytes_(soft_bytes),
      frame_bits_(frame_bits) {}

std::size_t CcDecoder::lookahead_steps() const {
  return (soft_bytes_ ? kPuncturedDepthMemories : kDepthMemories) * format_.trellis.memory();
}

// The stream block rounds what is available to the nearest step, so one more is kept in hand.
int CcDecoder::get_history() {
  return format_.mode == CC_STREAMING ? (lookahead_steps() + 1) * format_.trellis.outputs() : 0;
}

double CcDecoder::rate() {
  asked_.rate = true;
  return fec_rate(1, format_.trellis.outputs());
}

int CcDecoder::get_input_size() {
  asked_.input_size = true;
  return format_.code_bits(frame_bits_);
}

int CcDecoder::get_output_size() {
  asked_.output_size = true;
  return frame_bits_;
}

bool CcDecoder::set_frame_size(unsigned size) {
  if (size > kMostFrameBits) return false;
  const bool with_tail = asked_.rate && !asked_.input_size;
  const std::size_t overhead = with_tail ? format_.code_bits(0) / format_.trellis.outputs() : 0;
  frame_bits_ = size - std::min<std::size_t>(size, overhead);
  packet_steps_ = overhead ? size : 0;
  in_packets_ |= asked_.rate;
  asked_ = {};
  return true;
}

void CcDecoder::generic_work(const void* in, void* out) {
  std::size_t bits = frame_bits_;
  if (packet_steps_ && !asked_.output_size) {
    // This is the block for packed PDUs. It takes the whole bytes of as many bits as there are
    // steps, and its encoder has cut the tail short unless that is padded.
    bits = packet_steps_;
    search(in, bits, {format_.start_state, {}});
  } else if (format_.mode == CC_TERMINATED) {
    if (bits) search(in, bits + format_.tail_steps(), {format_.start_state, format_.start_state});
  } else if (format_.mode == CC_TRUNCATED) {
    search(in, bits, {format_.start_state, {}});
  } else if (format_.mode == CC_TAILBITING) {
    search(in, bits, {{}, {}, lookahead_steps()});
  } else if (in_packets_) {
    search(in, bits, {});  // a packet has nothing after it, and may follow a lost one
  } else {
    const std::size_t memory = format_.trellis.memory();
    PathEnds ends;
    if (stream_bits_ >= memory) ends.start = stream_state_;
    search(in, bits + lookahead_steps(), ends);
    for (std::size_t i = bits - std::min(bits, memory); i < bits; ++i) {
      stream_state_ = (stream_state_ << 1 | path_.data()[i]) % format_.trellis.states();
    }
    stream_bits_ += bits;
  }
  unslice_bits(path_.data(), bits, 1, static_cast<Bit*>(out));
  asked_ = {};
}

void CcDecoder::search(const void* in, std::size_t steps, const PathEnds& ends) {
  if (steps == 0) return;
  const std::size_t outputs = format_.trellis.outputs(), count = steps * outputs;
  Llr* llrs = llrs_.fit(count);
  if (soft_bytes_) {
    const auto* bytes = static_cast<const std::uint8_t*>(in);
    std::transform(bytes, bytes + count, llrs, [](int byte) { return byte - kErasedByte; });
  } else {
    load_llrs(static_cast<const float*>(in), count, {1, 1}, llrs);
  }
  for (std::size_t output = 0; output < outputs; ++output) {
    if (!(format_.inverted >> output & 1)) continue;
    for (std::size_t i = output; i < count; i += outputs) llrs[i] = -llrs[i];
  }
  viterbi(format_.trellis, {llrs}, steps, ends, {1, 1}, survivors_, path_.fit(steps));
}

}  // namespace mlcm::blocks
