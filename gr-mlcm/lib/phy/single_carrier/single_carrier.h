#pragma once

#include <array>

#include "phy/continuous/waveform.h"

namespace mlcm {

/// Pulses at two samples a symbol. A frame is columns of a pilot and 15 more symbols.
///
/// The first and the last two columns are unique words: a preamble and a postamble. Between them
/// lie four square interleavers, whose cells go in by rows and out by columns.
struct SingleCarrierFormat final : Waveform {
  static constexpr std::size_t kSamplesPerSymbol = 2;
  static constexpr std::size_t kDepth = 15, kColumn = kDepth + 1, kInterleavers = 4;
  static constexpr std::size_t kWord = 2 * kColumn;
  static constexpr std::size_t kColumns = kInterleavers * kDepth + 4, kSlots = kColumns * kColumn;
  static constexpr std::size_t kPulseSamples = 32, kPhases = 128;

  /// `pulse` has kPhases values for each of its samples, and one more. `known` has a value of one
  /// size for every slot: first for a frame without the start flag, then for one with it.
  SingleCarrierFormat(std::vector<float> pulse, std::array<std::vector<Symbol>, 2> known);

  std::size_t cells() const override { return kInterleavers * kDepth * kDepth; }
  std::size_t frame_samples() const override { return kSlots * kSamplesPerSymbol; }
  std::unique_ptr<Modulator> modulator() const override;
  std::unique_ptr<Demodulator> demodulator() const override;

  static constexpr std::size_t slot_of(std::size_t cell) {
    const std::size_t interleaver = cell / (kDepth * kDepth), row = cell / kDepth % kDepth;
    return kWord + (interleaver * kDepth + cell % kDepth) * kColumn + 1 + row;
  }

  std::vector<float> pulse;
  std::array<std::vector<Symbol>, 2> known;
};

}  // namespace mlcm
