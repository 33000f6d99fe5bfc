#pragma once

#include "phy/dvbs/frame_decoder.h"
#include "phy/dvbs/header_search.h"
#include "phy/single_carrier/carrier_tracker.h"
#include "phy/single_carrier/symbol_stream.h"

namespace mlcm::dvbs2 {

/// Finds and decodes the frames of one DVB-S2 carrier, of whatever kind each is.
///
/// It holds a frame and the header after it, and estimates everything forwards from those. So it
/// needs no pilots, and the first whole frame already decodes.
class Demodulator {
 public:
  struct Frame {
    Pls pls;
    double start, end;  ///< in samples
    float snr;          ///< Es/N0 of the recent headers, as a ratio
    bool acquired;      ///< it does not follow straight on the frame before

    std::vector<std::uint8_t> data;  ///< the baseband frame, still scrambled; empty if it is lost
    std::vector<Symbol> cells;       ///< some of its data symbols, to be shown
  };

  Demodulator(const PulsedCarrier& carrier, ModcodSource modcods,
              const std::vector<Symbol>& scrambler)
      : stream_(carrier), decoder_(std::move(modcods), scrambler) {}

  SymbolStream& stream() { return stream_; }

  /// Returns the next frame that the stream completes.
  std::optional<Frame> pull();

 private:
  struct Candidate {
    std::int64_t place;
    bool inverted;
    HeaderMatch match;
  };

  bool search();
  std::vector<Candidate> candidates(std::int64_t first, std::int64_t count);
  std::optional<bool> is_confirmed(const Candidate& candidate);
  void acquire(const Candidate& candidate);
  void read_headers(Pls pls);
  double headers_offset(Pls pls, double range) const;
  void measure_noise(const Header& symbols, Pls pls);
  bool decode(Pls pls, Frame& frame);
  bool decode_again(Pls pls, double time, bool with_effort);

  SymbolStream stream_;
  FrameDecoder decoder_;
  CarrierTracker tracker_;

  std::int64_t place_ = 0;  ///< of the present frame's header, or else where the search goes on
  std::int64_t searched_from_ = 0;
  std::optional<Pls> pls_, next_;  ///< of that header, and of the one after the frame
  std::array<Header, 2> headers_;  ///< their symbols
  bool acquired_ = false;
  std::vector<Symbol> searched_;

  float noise_share_ = 0;  ///< of the recent headers' power
  unsigned headers_averaged_ = 0, failures_ = 0;
  float credit_ = 0;  ///< for second attempts
};

}  // namespace mlcm::dvbs2
