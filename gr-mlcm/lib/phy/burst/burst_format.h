#pragma once

#include <memory>
#include <optional>

#include "mlcm/code.h"
#include "phy/dsp/fft.h"
#include "phy/ofdm/pilot_grid.h"

namespace mlcm {

/// A burst's header names its scheme and its length, so that a receiver need be told nothing.
struct BurstHeader {
  std::size_t scheme, cells;
};

/// An OFDM waveform of bursts: a preamble, a header and a payload. docs/burst-format.md has it.
class BurstFormat {
 public:
  static constexpr std::size_t kPreambleSymbols = 3, kMaxCells = 60000;

  /// What a waveform file says.
  struct Description {
    std::size_t fft_size, prefix;
    std::size_t window;  ///< the samples in which a symbol fades into the next
    std::vector<float> filter;
    float rms;
    std::vector<int> subcarriers;
    std::vector<Symbol> preamble;
    std::vector<std::string> rows;  ///< as in PilotGrid
    std::size_t stride;             ///< a symbol's cell i goes to its data subcarrier i * stride
  };

  explicit BurstFormat(Description description);

  const Description& description() const { return description_; }
  const PilotGrid& grid() const { return grid_; }
  std::size_t width() const { return grid_.subcarriers.size(); }
  std::size_t symbol_samples() const { return description_.fft_size + description_.prefix; }

  /// The payload begins with this symbol.
  std::size_t first_payload_symbol() const { return first_payload_symbol_; }
  std::size_t header_cells() const { return header_cells_; }

  /// These give the length of a whole burst with `cells` payload cells.
  std::size_t symbols(std::size_t cells) const;
  std::size_t samples(std::size_t cells) const;

  /// A link ends each burst with a symbol of silence, which carries it through filters and echoes.
  std::size_t period(std::size_t cells) const { return samples(cells) + symbol_samples(); }

  /// Returns how many cells fit into the symbols that `cells` cells need.
  std::size_t capacity(std::size_t cells) const;

  /// Returns where a symbol's data cells lie among the subcarriers, in the order of the cells.
  const std::vector<std::size_t>& data_places(std::size_t symbol) const {
    return data_places_[symbol % data_places_.size()];
  }

  /// Returns what each subcarrier of a symbol is multiplied by. In the preamble the cells are 1.
  const Symbol* factors(std::size_t symbol) const;

  /// The header's code takes its bytes with their CRC.
  const Code& header_code() const { return *header_code_; }
  static std::vector<Bit> header_bits(BurstHeader header);

  /// Returns nothing unless the CRC holds and the length is within the limit.
  static std::optional<BurstHeader> header_of(const std::vector<Bit>& bits);

 private:
  Description description_;
  PilotGrid grid_;
  std::vector<std::vector<std::size_t>> data_places_;
  std::size_t first_payload_symbol_ = kPreambleSymbols, header_cells_ = 0, period_cells_ = 0;
  std::vector<Symbol> last_preamble_, scrambler_;
  CodePtr header_code_;
};

using BurstFormatPtr = std::shared_ptr<BurstFormat>;

class BurstModulator {
 public:
  explicit BurstModulator(BurstFormatPtr format);

  /// Writes `format.samples(header.cells)` samples.
  void modulate(BurstHeader header, const Symbol* cells, Symbol* samples);

 private:
  void encode_header(BurstHeader header);
  void add_symbol(std::size_t symbol, const Symbol* cells, std::size_t count);

  const BurstFormatPtr format_;
  Fft inverse_;
  std::unique_ptr<CodeEncoder> header_encoder_;
  std::vector<float> envelope_;
  std::vector<Symbol> header_cells_, row_, unfiltered_;
};

}  // namespace mlcm
