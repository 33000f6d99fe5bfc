#pragma once

#include <functional>

#include "link/decoder_outputs.h"
#include "phy/continuous/framing.h"
#include "phy/continuous/waveform.h"

namespace mlcm {

/// Decodes modem frames to link frames, in whichever of several schemes passes their CRC.
class FrameDecoder {
 public:
  struct Candidate {
    std::shared_ptr<Decoder> decoder;  ///< nothing else may use it
    Framing framing;
    std::vector<std::uint8_t> scrambler;  ///< as many bytes as a link frame has
  };

  /// The decoded bits of some link frames, and the descrambled bytes of the one last unpacked.
  struct Result {
    DecoderOutputs outputs;
    std::vector<std::uint8_t> bytes;
    std::uint16_t iterations;

    bool unpack(const Candidate& candidate, std::size_t row);
  };

  /// Takes a link frame, right or wrong, with what was measured on its first modem frame and the
  /// index of its scheme.
  using Deliver = std::function<void(const ModemFrame&, std::size_t, const Result&)>;

  /// The candidates' framings are all for one waveform.
  FrameDecoder(std::vector<Candidate> candidates, Deliver deliver);

  std::size_t modem_cells() const { return modem_cells_; }

  /// Gives a candidate another decoder of the same scheme.
  void set_decoder(std::size_t candidate, std::shared_ptr<Decoder> decoder) {
    candidates_.at(candidate).decoder = std::move(decoder);
  }

  /// Forgets the stream, but goes on expecting the last scheme found.
  void reset();

  /// Adds one modem frame, with modem_cells() cells and as many weights.
  void push(const ModemFrame& frame, const Symbol* cells, const float* weights);

  /// Delivers the link frames that are complete. If the stream has `ended`, it delivers the rest
  /// too, with erasures for the cells that never came.
  void decode(bool ended);

  /// Returns how often it has tried the other schemes since reset().
  std::size_t searches() const { return searches_; }

 private:
  /// The modem frames of one link frame. They are fewer than usual if it was cut short.
  struct Group {
    std::size_t first, count;
  };

  Group group_at(std::size_t first, const Candidate& candidate) const;
  bool decode_batch(bool ended);
  void decode_groups(const Candidate& candidate, const Group* groups, std::size_t count,
                     Result& result);
  bool may_search(const ModemFrame& frame);
  bool search();

  std::vector<Candidate> candidates_;
  const Deliver deliver_;
  std::size_t modem_cells_, longest_group_ = 1;
  std::size_t current_ = 0;

  // The modem frames that are held, of which those before next_ have been delivered.
  std::vector<ModemFrame> frames_;
  std::vector<Symbol> cells_;
  std::vector<float> weights_;
  std::size_t next_ = 0;

  bool searching_ = true;
  double tries_left_ = 0;
  float snr_tried_ = 0;
  std::size_t searches_ = 0;
  std::size_t frames_locked_ = 0;  ///< modem frames since the signal was last acquired

  std::vector<Group> groups_;
  Result batch_, trial_;
  Buffer<Symbol> symbols_;
  Buffer<float> symbol_weights_;
};

}  // namespace mlcm
