// Moves data between the caller's layout, frame after frame, and the layouts of types.h.
#pragma once

#include <string>
#include <vector>

#include "mlcm/types.h"

namespace mlcm {

/// Lists the instruction sets that the kernels can use on this processor, best first. The last is
/// "plain", the portable twins. All give the same bits.
std::vector<std::string> instruction_sets();

/// Restricts the whole process to one of instruction_sets(). For tests and benchmarks, and only
/// while no thread is coding.
void use_instruction_set(const std::string& name);

/// Returns how many LLRs a vector holds on the instruction set in use.
std::size_t vector_lanes();

/// Returns the lanes to give a batch when `frames` frames of `code_bits` each are waiting. With 1,
/// each frame goes alone, and the kernels fill their vectors from within it.
std::size_t lanes_for(std::size_t frames, std::size_t code_bits);

void slice_bits(const Bit* bits, std::size_t length, std::size_t frames, BitSlice* slices);
void unslice_bits(const BitSlice* slices, std::size_t length, std::size_t frames, Bit* bits);

/// Makes `count` numbers of `bits` bits each, most significant first, for each frame. A frame's
/// numbers start `stride` after those of the frame before.
void group_bits(const BitSlice* slices, std::size_t count, std::size_t bits, std::size_t frames,
                std::uint16_t* numbers, std::size_t stride);
void ungroup_bits(const std::uint16_t* numbers, std::size_t stride, std::size_t count,
                  std::size_t bits, std::size_t frames, BitSlice* slices);

/// Makes hard decisions, and marks the LLRs that are 0 in `erased`, which may be null.
void decide_signs(const Llr* llrs, std::size_t length, Batch batch, BitSlice* ones,
                  BitSlice* erased = nullptr);

/// Gives each bit the LLR +kCertain or -kCertain.
void make_certain(const BitSlice* slices, std::size_t length, Batch batch, Llr* llrs);

/// Quantises frames of LLRs in nats into a batch. NaN becomes an erasure.
void load_llrs(const float* nats, std::size_t length, Batch batch, Llr* llrs);

/// Undoes load_llrs(), for the frames in `wanted`.
void store_nats(const Llr* llrs, std::size_t length, Batch batch, BitSlice wanted, float* nats);

/// Values for each symbol of each frame. A stride of 0 repeats a value along that axis.
template <class T>
struct PerSymbol {
  const T* values = nullptr;
  std::size_t frame_stride = 0;
  std::size_t symbol_stride = 0;  ///< 0 or 1
};

/// Frames as they left the channel: symbols = gains * sent + noise.
struct Received {
  const Symbol* symbols;
  PerSymbol<float> weights;  ///< 1 / N0; for equalised symbols, |h|^2 / N0
  PerSymbol<Symbol> gains;   ///< none for equalised symbols

  /// If there are any, these stand in for all of the above, which may then be null. They are in
  /// nats. A frame has those of label bit 0 of all its symbols first, then of bit 1, and so on.
  PerSymbol<float> label_llrs{};

  Received from_frame(std::size_t frame, std::size_t frame_symbols) const;
};

/// Returns false only if no symbol of the first frame is erased. It is several times as quick as
/// loading the frame.
bool may_have_erasures(const Received& received, std::size_t frame_symbols);

/// A batch of equalised symbols z with weights w, kept as w z and w. That needs no division, and
/// minus the cost of point x is 2 Re(w z x*) - w |x|^2, up to a term that all points share.
class Observations {
 public:
  /// Weights are capped at 80 dB. A symbol with any part not finite becomes an erasure. More
  /// erasures follow the last symbol, so that a kernel may read whole vectors.
  void load(const Received& received, std::size_t frame_symbols, Batch batch);

  const float* real() const { return real_.data(); }
  const float* imag() const { return imag_.data(); }
  const float* weights() const { return weights_.data(); }

 private:
  Buffer<float> real_, imag_, weights_;
};

}  // namespace mlcm
