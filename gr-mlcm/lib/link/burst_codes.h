// Between the bytes of a link frame and the cells of a burst, in whichever scheme its header names.
#pragma once

#include <functional>
#include <list>
#include <map>

#include "link/decoder_outputs.h"
#include "phy/burst/burst_demodulator.h"

namespace mlcm {

/// Keeps the encoders or decoders that headers last asked for, since making one takes milliseconds.
template <class Coder>
class CoderCache {
 public:
  /// Takes a header's scheme number and cells. It returns a coder whose frames fill those cells,
  /// which nothing else may use, or null if there is none.
  using Make = std::function<std::shared_ptr<Coder>(std::size_t, std::size_t)>;

  explicit CoderCache(Make make) : make_(std::move(make)) {}

  Coder* find(BurstHeader header) {
    const Key key(header.scheme, header.cells);
    if (const auto found = places_.find(key); found != places_.end()) {
      coders_.splice(coders_.begin(), coders_, found->second);
      return found->second->second.get();
    }
    for (; !coders_.empty() && cost_ + cost_of(key) > kMostCost; coders_.pop_back()) {
      cost_ -= cost_of(coders_.back().first);
      places_.erase(coders_.back().first);
    }
    coders_.emplace_front(key, make_(header.scheme, header.cells));
    places_[key] = coders_.begin();
    cost_ += cost_of(key);
    return coders_.front().second.get();
  }

  void clear() { coders_.clear(), places_.clear(), cost_ = 0; }

 private:
  using Key = std::pair<std::size_t, std::size_t>;
  using Coders = std::list<std::pair<Key, std::shared_ptr<Coder>>>;

  // A coder's memory goes with its cells, beyond a part that each has. The limit holds every length
  // of five rungs of a link's ladder, in some 40 MB.
  static std::size_t cost_of(Key key) { return key.second + 512; }
  static constexpr std::size_t kMostCost = 1 << 18;

  const Make make_;
  Coders coders_;  ///< the last one used comes first
  std::map<Key, typename Coders::iterator> places_;
  std::size_t cost_ = 0;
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
