// Between the bytes of a link frame and the cells of a burst, in whichever scheme its header names.
#pragma once

#include <functional>
#include <map>

#include "bursts/burst_demodulator.h"
#include "link/decoder_outputs.h"

namespace mlcm {

/// Keeps the encoders or decoders that headers have asked for, since making one takes milliseconds.
template <class Coder>
class CoderCache {
 public:
  /// Takes a header's scheme number and cells. It returns a coder whose frames fill those cells,
  /// which nothing else may use, or null if there is none.
  using Make = std::function<std::shared_ptr<Coder>(std::size_t, std::size_t)>;

  explicit CoderCache(Make make) : make_(std::move(make)) {}

  Coder* find(BurstHeader header) {
    const std::pair key(header.scheme, header.cells);
    if (const auto found = coders_.find(key); found != coders_.end()) return found->second.get();
    if ((cells_ += header.cells) > kMostCells) coders_.clear(), cells_ = header.cells;
    return (coders_[key] = make_(header.scheme, header.cells)).get();
  }

  void clear() { coders_.clear(), cells_ = 0; }

 private:
  // A coder's memory goes with its cells. This holds every size that a link's whole ladder uses.
  static constexpr std::size_t kMostCells = 1 << 19;

  const Make make_;
  std::map<std::pair<std::size_t, std::size_t>, std::shared_ptr<Coder>> coders_;
  std::size_t cells_ = 0;
};

/// Takes a header's scheme number and cells, and returns the scheme whose frames fill them.
using MakeScheme = std::function<SchemePtr(std::size_t, std::size_t)>;

class BurstEncoder {
 public:
  explicit BurstEncoder(MakeScheme make);

  /// Returns the header's cells, which are valid until the next call. Bits come from the top.
  const Symbol* encode(BurstHeader header, const std::uint8_t* bytes);

 private:
  CoderCache<Encoder> encoders_;
  Buffer<Bit> bits_;
  Buffer<Symbol> cells_;
};

class BurstDecoder {
 public:
  explicit BurstDecoder(CoderCache<Decoder>::Make make) : decoders_(std::move(make)) {}

  struct Result {
    std::vector<std::uint8_t> bytes;  ///< right or wrong; none if the header names no known scheme
    std::uint16_t iterations;
  };
  const Result& decode(const Burst& burst);

  void forget_decoders() { decoders_.clear(); }

 private:
  CoderCache<Decoder> decoders_;
  DecoderOutputs outputs_;
  Result result_;
};

}  // namespace mlcm
