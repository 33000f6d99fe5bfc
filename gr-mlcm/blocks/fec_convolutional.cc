#include "fec_convolutional.h"

#include <algorithm>

#include "codes/llr_scale.h"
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
    : generic_encoder("mlcm_cc_encoder"), format_(std::move(format)), size_(frame_bits) {}

bool CcEncoder::set_frame_size(unsigned bits) {
  size_.set_for_packet(std::min(bits, kMostFrameBits));
  return bits <= kMostFrameBits;
}

void CcEncoder::generic_work(const void* in, void* out) {
  const auto* bits = static_cast<const Bit*>(in);
  auto* code = static_cast<Bit*>(out);
  const std::size_t count = size_.bits(), memory = format_.trellis.memory();
  const std::size_t outputs = format_.trellis.outputs();
  const std::uint8_t* labels = format_.trellis.labels().data();
  const unsigned edges = 2 * format_.trellis.states() - 1, inverted = format_.inverted;

  std::optional<unsigned>& stream_state = stream_states_.own();
  unsigned edge = stream_state.value_or(format_.start_state);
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
  if (format_.mode == CC_STREAMING) stream_state = edge;
}

CcDecoder::CcDecoder(CcFormat format, std::size_t frame_bits, bool soft_bytes)
    : generic_decoder("mlcm_cc_decoder"),
      format_(std::move(format)),
      soft_bytes_(soft_bytes),
      size_(frame_bits) {}

std::size_t CcDecoder::lookahead_steps() const {
  return (soft_bytes_ ? kPuncturedDepthMemories : kDepthMemories) * format_.trellis.memory();
}

// The stream block rounds what is available to the nearest step, so one more is kept in hand.
int CcDecoder::get_history() {
  return format_.mode == CC_STREAMING ? (lookahead_steps() + 1) * format_.trellis.outputs() : 0;
}

double CcDecoder::rate() {
  work_.own().asked.rate = true;
  return fec_rate(1, format_.trellis.outputs());
}

int CcDecoder::get_input_size() {
  work_.own().asked.input_size = true;
  return format_.code_bits(size_.bits());
}

int CcDecoder::get_output_size() {
  work_.own().asked.output_size = true;
  return size_.bits();
}

bool CcDecoder::set_frame_size(unsigned size) {
  if (size > kMostFrameBits) return false;
  Work& work = work_.own();
  const bool with_tail = work.asked.rate && !work.asked.input_size;
  const std::size_t overhead = with_tail ? format_.code_bits(0) / format_.trellis.outputs() : 0;
  if (!size_.set_for_packet(size - std::min<std::size_t>(size, overhead))) return true;
  work.packet_steps = overhead ? size : 0;
  work.in_packets |= work.asked.rate;
  work.asked = {};
  return true;
}

void CcDecoder::generic_work(const void* in, void* out) {
  Work& work = work_.own();
  std::size_t bits = size_.bits();
  if (work.packet_steps && !work.asked.output_size) {
    // This is the block for packed PDUs. It takes the whole bytes of as many bits as there are
    // steps, and its encoder has cut the tail short unless that is padded.
    bits = work.packet_steps;
    search(work, in, bits, {format_.start_state, {}});
  } else if (format_.mode == CC_TERMINATED) {
    if (bits)
      search(work, in, bits + format_.tail_steps(), {format_.start_state, format_.start_state});
  } else if (format_.mode == CC_TRUNCATED) {
    search(work, in, bits, {format_.start_state, {}});
  } else if (format_.mode == CC_TAILBITING) {
    search(work, in, bits, {{}, {}, lookahead_steps()});
  } else if (work.in_packets) {
    search(work, in, bits, {});  // a packet has nothing after it, and may follow a lost one
  } else {
    const std::size_t memory = format_.trellis.memory();
    PathEnds ends;
    if (work.stream_bits >= memory) ends.start = work.stream_state;
    search(work, in, bits + lookahead_steps(), ends);
    for (std::size_t i = bits - std::min(bits, memory); i < bits; ++i) {
      work.stream_state = (work.stream_state << 1 | work.path.data()[i]) % format_.trellis.states();
    }
    work.stream_bits += bits;
  }
  unslice_bits(work.path.data(), bits, 1, static_cast<Bit*>(out));
  work.asked = {};
}

void CcDecoder::search(Work& work, const void* in, std::size_t steps, const PathEnds& ends) const {
  if (steps == 0) return;
  const std::size_t outputs = format_.trellis.outputs(), count = steps * outputs;
  Llr* llrs = work.llrs.fit(count);
  if (soft_bytes_) {
    const auto* bytes = static_cast<const std::uint8_t*>(in);
    std::transform(bytes, bytes + count, llrs, [](int byte) { return byte - kErasedByte; });
  } else {
    const auto* values = static_cast<const float*>(in);
    const float scale = viterbi_scale(values, count);
    load_llrs(scaled(values, count, scale, work.nats.fit(count)), count, {1, 1}, llrs);
  }
  for (std::size_t output = 0; output < outputs; ++output) {
    if (!(format_.inverted >> output & 1)) continue;
    for (std::size_t i = output; i < count; i += outputs) llrs[i] = -llrs[i];
  }
  viterbi(format_.trellis, {llrs}, steps, ends, {1, 1}, work.survivors, work.path.fit(steps));
}

}  // namespace mlcm::blocks
