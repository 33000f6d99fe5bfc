#include "phy/burst/burst_format.h"

#include <algorithm>
#include <numeric>

#include "mlcm/codes.h"
#include "phy/dsp/vectors.h"
#include "require.h"

namespace mlcm {
namespace {

constexpr std::size_t kLeastHeaderCells = 84, kFieldBits = 24, kCrcBits = 16;
constexpr std::size_t kScramblerPeriod = 32767, kScramblerRunIn = 1000;

// This is CRC-16/CCITT-FALSE.
std::uint32_t crc16(std::uint32_t fields) {
  std::uint32_t remainder = 0xffff;
  for (std::size_t bit = kFieldBits; bit-- > 0;)
    remainder = (remainder << 1 ^ ((remainder >> 15 ^ fields >> bit) & 1) * 0x1021) & 0xffff;
  return remainder;
}

// Returns one period of quarter turns from x^15 + x^14 + 1, and `extra` more.
std::vector<Symbol> scrambler_of(std::size_t extra) {
  unsigned state = 0x7fff;
  const auto next = [&] {
    state = (state << 1 | ((state >> 13 ^ state >> 14) & 1)) & 0x7fff;
    return state & 1;
  };
  for (std::size_t i = 0; i < kScramblerRunIn; ++i) next();
  constexpr Symbol kQuarters[] = {{1, 0}, {0, 1}, {-1, 0}, {0, -1}};
  std::vector<Symbol> factors(kScramblerPeriod + extra);
  for (Symbol& factor : factors) {
    const unsigned high = next();
    factor = kQuarters[2 * high + next()];
  }
  return factors;
}

}  // namespace

BurstFormat::BurstFormat(Description description)
    : description_(std::move(description)),
      grid_{description_.fft_size, description_.subcarriers, description_.rows, kPreambleSymbols},
      scrambler_(scrambler_of(width())),
      header_code_(convolutional_code(Trellis({0133, 0171, 0165}, 0), kFieldBits + kCrcBits,
                                      Ending::kTerminated)) {
  const Description& given = description_;
  const int half = given.fft_size / 2;
  require(given.fft_size >= 16 && given.window <= given.prefix && given.prefix <= given.fft_size &&
              !given.filter.empty() && !given.rows.empty() && given.preamble.size() == width() &&
              width() > 0 && std::is_sorted(given.subcarriers.begin(), given.subcarriers.end()) &&
              given.subcarriers.front() >= -half && given.subcarriers.back() <= half,
          "the parts of the waveform do not fit together");
  for (const std::string& row : given.rows) {
    require(row.size() == width(), "a row of the grid needs a mark for each subcarrier");
    std::vector<std::size_t> rising;
    for (std::size_t place = 0; place < row.size(); ++place) {
      if (row[place] == PilotGrid::kData) rising.push_back(place);
    }
    require(rising.empty() || std::gcd(given.stride, rising.size()) == 1, "a stride of ",
            given.stride, " does not reach all ", rising.size(),
            " data cells of a row. Choose one that has no factor in common with that.");
    auto& places = data_places_.emplace_back(rising.size());
    for (std::size_t i = 0; i < places.size(); ++i)
      places[i] = rising[i * given.stride % rising.size()];
    period_cells_ += places.size();
  }
  require(period_cells_ > 0, "the grid has no data cell");
  while (header_cells_ < kLeastHeaderCells)
    header_cells_ += data_places(first_payload_symbol_++).size();
  for (const Symbol value : given.preamble) last_preamble_.push_back(-value);
}

std::size_t BurstFormat::symbols(std::size_t cells) const {
  const std::size_t periods = cells ? (cells - 1) / period_cells_ : 0;
  std::size_t symbol = first_payload_symbol_ + periods * data_places_.size();
  for (std::size_t held = periods * period_cells_; held < cells; ++symbol)
    held += data_places(symbol).size();
  return symbol;
}

std::size_t BurstFormat::samples(std::size_t cells) const {
  return symbols(cells) * symbol_samples() + description_.window + description_.filter.size() - 1;
}

std::size_t BurstFormat::capacity(std::size_t cells) const {
  std::size_t held = cells / period_cells_ * period_cells_;
  for (std::size_t symbol = first_payload_symbol_; held < cells; ++symbol)
    held += data_places(symbol).size();
  return held;
}

const Symbol* BurstFormat::factors(std::size_t symbol) const {
  if (symbol >= kPreambleSymbols)
    return &scrambler_[(symbol - kPreambleSymbols) * width() % kScramblerPeriod];
  return symbol + 1 < kPreambleSymbols ? description_.preamble.data() : last_preamble_.data();
}

std::vector<Bit> BurstFormat::header_bits(BurstHeader header) {
  const std::uint32_t fields = header.scheme << 16 | header.cells;
  const std::uint64_t word = std::uint64_t{fields} << kCrcBits | crc16(fields);
  std::vector<Bit> bits(kFieldBits + kCrcBits);
  for (std::size_t i = 0; i < bits.size(); ++i) bits[i] = word >> (bits.size() - 1 - i) & 1;
  return bits;
}

std::optional<BurstHeader> BurstFormat::header_of(const std::vector<Bit>& bits) {
  std::uint64_t word = 0;
  for (const Bit bit : bits) word = word << 1 | bit;
  const std::uint32_t fields = word >> kCrcBits;
  const BurstHeader header{fields >> 16, fields & 0xffff};
  if (crc16(fields) != (word & 0xffff) || header.cells == 0 || header.cells > kMaxCells) return {};
  return header;
}

BurstModulator::BurstModulator(BurstFormatPtr format)
    : format_(std::move(format)),
      inverse_(format_->description().fft_size, Fft::Direction::kInverse),
      header_encoder_(format_->header_code().encoder()),
      header_cells_(format_->header_cells()),
      row_(format_->width()) {
  const BurstFormat::Description& given = format_->description();
  const std::size_t length = format_->symbol_samples();
  envelope_.assign(length + given.window, given.rms / std::sqrt(format_->width()));
  for (std::size_t i = 0; i < given.window; ++i) {
    const float rise = 0.5 - 0.5 * std::cos(kTurn / 2 * (i + 0.5) / given.window);
    envelope_[i] *= rise;
    envelope_[length + i] *= 1 - rise;
  }
}

void BurstModulator::modulate(BurstHeader header, const Symbol* cells, Symbol* samples) {
  require(header.scheme < 256 && header.cells >= 1 && header.cells <= BurstFormat::kMaxCells,
          "a burst holds 1 to ", BurstFormat::kMaxCells, " cells, not ", header.cells);
  const std::vector<float>& filter = format_->description().filter;
  const std::size_t count = format_->samples(header.cells);
  unfiltered_.assign(count + filter.size() - 1, 0);
  encode_header(header);

  std::size_t symbol = 0;
  while (symbol < BurstFormat::kPreambleSymbols) add_symbol(symbol++, nullptr, 0);
  const auto add_cells = [&](const Symbol* next, std::size_t left) {
    for (; left > 0; ++symbol) {
      const std::size_t taken = std::min(left, format_->data_places(symbol).size());
      add_symbol(symbol, next, taken);
      next += taken, left -= taken;
    }
  };
  add_cells(header_cells_.data(), header_cells_.size());
  add_cells(cells, header.cells);

  std::fill_n(samples, count, 0);
  for (std::size_t tap = 0; tap < filter.size(); ++tap) {
    const Symbol* delayed = &unfiltered_[filter.size() - 1 - tap];
    const float weight = filter[tap];
    for (std::size_t i = 0; i < count; ++i) samples[i] += weight * delayed[i];
  }
}

// The code's bits go round again until they fill the header's symbols.
void BurstModulator::encode_header(BurstHeader header) {
  const std::vector<Bit> bits = BurstFormat::header_bits(header);
  const std::vector<BitSlice> info(bits.begin(), bits.end());
  std::vector<BitSlice> code(format_->header_code().code_bits());
  header_encoder_->encode(info.data(), 1, code.data());
  const auto level = [&](std::size_t i) { return code[i % code.size()] & 1 ? -1.f : 1.f; };
  for (std::size_t i = 0; i < header_cells_.size(); ++i)
    header_cells_[i] = Symbol(level(2 * i), level(2 * i + 1)) / std::sqrt(2.f);
}

// Pilots and spare data cells are 1 before their factors.
void BurstModulator::add_symbol(std::size_t symbol, const Symbol* cells, std::size_t count) {
  const BurstFormat::Description& given = format_->description();
  const std::string& marks = given.rows[symbol % given.rows.size()];
  for (std::size_t place = 0; place < row_.size(); ++place)
    row_[place] = symbol < BurstFormat::kPreambleSymbols || marks[place] != PilotGrid::kEmpty;
  for (std::size_t i = 0; i < count; ++i) row_[format_->data_places(symbol)[i]] = cells[i];
  const Symbol* factors = format_->factors(symbol);
  for (std::size_t place = 0; place < row_.size(); ++place)
    inverse_.input()[inverse_.bin(given.subcarriers[place])] = row_[place] * factors[place];

  const Symbol* period = inverse_.run();
  Symbol* out = &unfiltered_[given.filter.size() - 1 + symbol * format_->symbol_samples()];
  for (std::size_t i = 0, at = given.fft_size - given.prefix; i < envelope_.size(); ++i, ++at) {
    if (at == given.fft_size) at = 0;
    out[i] += envelope_[i] * period[at];
  }
}

}  // namespace mlcm
