#include "mlcm/trellis_coded.h"

#include <algorithm>
#include <cmath>

#include "require.h"
#include "schemes/erasures.h"
#include "schemes/point_decoders.h"

namespace mlcm {
namespace {

class TrellisEncoder final : public BatchEncoder {
 public:
  explicit TrellisEncoder(const TrellisCodedScheme& scheme) : scheme_(scheme) {}

  void encode(const Bit* bits, const std::uint8_t* modes, std::size_t frames,
              Symbol* symbols) override {
    const SectionedTrellis& trellis = scheme_.trellis();
    const Symbol* points = scheme_.points().data();
    const std::size_t length = scheme_.symbols(), info_bits = scheme_.info_bits();
    // The frames take each step together, so that no look-up waits for the one before it.
    std::uint16_t states[kSliceFrames];
    const std::uint32_t* positions[kSliceFrames];
    for (std::size_t frame = 0; frame < frames; ++frame) {
      states[frame] = trellis.modes[modes[frame]].first_state;
      positions[frame] = trellis.modes[modes[frame]].positions.data();
    }
    constexpr std::size_t kTogether = 4;
    for (std::size_t first = 0; first < frames; first += kTogether) {
      for (std::size_t step = 0; step < length; ++step) {
        const auto* choices = trellis.sections[trellis.steps[step]].branches.data();
        Symbol* out = symbols + scheme_.places()[step];
        for (std::size_t frame = first; frame < std::min(frames, first + kTogether); ++frame) {
          const std::vector<Section::Branch>& branches = choices[states[frame]];
          std::size_t input = 0;
          for (std::size_t ways = branches.size(); ways > 1; ways /= 2) {
            input = 2 * input + (bits[frame * info_bits + *positions[frame]++] & 1);
          }
          states[frame] = branches[input].next;
          out[frame * length] = points[branches[input].label];
        }
      }
    }
  }

 private:
  const TrellisCodedScheme& scheme_;
};

/// Viterbi finds some path whatever has arrived. This reports the frames in which it had to guess,
/// because some stretch of steps takes more bits than its symbols and the state after it can tell.
class GuessReporter final : public BatchDecoder {
 public:
  GuessReporter(const TrellisCodedScheme& scheme, std::unique_ptr<BatchDecoder> viterbi)
      : scheme_(scheme), viterbi_(std::move(viterbi)) {
    const std::vector<std::size_t> sizes = scheme.mode_bits();
    bits_a_step_ =
        static_cast<double>(*std::min_element(sizes.begin(), sizes.end())) / scheme.symbols();
  }

  void decode(const Received& received, Batch batch, const Decoded& out) override {
    viterbi_->decode(received, batch, out);
    const std::size_t symbols = scheme_.symbols(), label_bits = scheme_.label_bits();
    for (std::size_t frame = 0; out.failures && frame < batch.frames; ++frame) {
      const auto& erased = erasures_.of(received.from_frame(frame, symbols), symbols, label_bits);
      out.failures[frame] = !erased.empty() && must_guess(erased);
    }
  }

 private:
  bool must_guess(const std::vector<bool>& erased) const {
    const double label_bits = scheme_.label_bits();
    const double state_bits = std::log2(scheme_.trellis().states());
    double unknown_bits = 0;
    for (const std::size_t place : scheme_.places()) {
      unknown_bits = std::max(unknown_bits + bits_a_step_ - (erased[place] ? 0 : label_bits), 0.0);
      if (unknown_bits > state_bits) return true;
    }
    return false;
  }

  const TrellisCodedScheme& scheme_;
  const std::unique_ptr<BatchDecoder> viterbi_;
  double bits_a_step_;
  Erasures erasures_;
};

void check_sections(const SectionedTrellis& trellis, std::size_t points) {
  require(!trellis.sections.empty() && !trellis.modes.empty() && trellis.modes.size() <= 256,
          "a trellis needs sections, and 1 to 256 modes");
  for (const Section& section : trellis.sections) {
    require(section.branches.size() == trellis.states(), "all sections need the same states");
    for (const auto& branches : section.branches) {
      require((branches.size() & (branches.size() - 1)) == 0,
              "a state's branches must be a power of 2");
      for (const Section::Branch& branch : branches) {
        require(branch.next < trellis.states() && branch.label < points, "a branch leads nowhere");
      }
    }
  }
}

// Viterbi keeps no cost for a state that no branch enters, so no path to the end may start there.
void check_entered(const SectionedTrellis& trellis) {
  std::vector<char> useful(trellis.states()), earlier(useful), entered(useful);
  for (const SectionedTrellis::Mode& mode : trellis.modes) useful[mode.last_state] = true;
  for (std::size_t step = trellis.steps.size(); step-- > 0; useful.swap(earlier)) {
    const auto& branches = trellis.sections[trellis.steps[step]].branches;
    std::fill(entered.begin(), entered.end(), false);
    for (std::size_t state = 0; state < branches.size(); ++state) {
      earlier[state] = false;
      for (const Section::Branch& branch : branches[state])
        entered[branch.next] = true, earlier[state] |= useful[branch.next];
    }
    for (std::size_t state = 0; state < branches.size(); ++state) {
      require(entered[state] || !useful[state], "no branch of step ", step, " enters state ", state,
              ", so none of the next step may leave it");
    }
  }
}

// Encoders and decoders rely on every path of a mode taking its bits and ending in its last state.
void check_paths(const SectionedTrellis& trellis, const SectionedTrellis::Mode& mode) {
  constexpr std::size_t kUnreached = ~std::size_t{0};
  require(std::max(mode.first_state, mode.last_state) < trellis.states(),
          "a mode has no such state");
  std::vector<std::size_t> taken(trellis.states(), kUnreached), next(taken);
  taken[mode.first_state] = 0;
  for (const std::size_t section : trellis.steps) {
    std::fill(next.begin(), next.end(), kUnreached);
    for (std::size_t state = 0; state < taken.size(); ++state) {
      if (taken[state] == kUnreached) continue;
      const auto& branches = trellis.sections.at(section).branches[state];
      require(!branches.empty(), "a path of the trellis stops short");
      const std::size_t bits = taken[state] + input_bits(branches.size());
      for (const Section::Branch& branch : branches) {
        require(next[branch.next] == kUnreached || next[branch.next] == bits,
                "paths into a state differ in their number of bits");
        next[branch.next] = bits;
      }
    }
    taken.swap(next);
  }
  require(taken[mode.last_state] == mode.positions.size() &&
              std::size_t(std::count(taken.begin(), taken.end(), kUnreached)) + 1 == taken.size(),
          "every path of a mode must take its bits and end in its last state");
  for (const std::size_t position : mode.positions) {
    require(position < mode.positions.size(), "a mode's bits must come first in the frame");
  }
}

}  // namespace

TrellisCodedScheme::TrellisCodedScheme(std::vector<Symbol> points, SectionedTrellis trellis,
                                       std::vector<std::uint32_t> places)
    : points_(std::move(points)), trellis_(std::move(trellis)), places_(std::move(places)) {
  require(!places_.empty() && places_.size() == trellis_.steps.size() &&
              *std::max_element(places_.begin(), places_.end()) < places_.size(),
          "each step needs a place in the frame");
  check_sections(trellis_, points_.size());
  for (const SectionedTrellis::Mode& mode : trellis_.modes) {
    check_paths(trellis_, mode);
    info_bits_ = std::max(info_bits_, mode.positions.size());
  }
  check_entered(trellis_);
  const auto& quick = trellis_.shift_register;
  require(info_bits_ > 0 && (!quick || (points_.size() == 1u << quick->outputs() &&
                                        info_bits_ + quick->memory() == symbols())),
          "the trellis carries no bits, or not those of its shift register");
}

std::size_t TrellisCodedScheme::label_bits() const { return std::ceil(std::log2(points_.size())); }

std::vector<std::size_t> TrellisCodedScheme::mode_bits() const {
  std::vector<std::size_t> sizes;
  for (const SectionedTrellis::Mode& mode : trellis_.modes) sizes.push_back(mode.positions.size());
  return sizes;
}

std::unique_ptr<BatchEncoder> TrellisCodedScheme::batch_encoder() const {
  return std::make_unique<TrellisEncoder>(*this);
}

std::unique_ptr<BatchDecoder> TrellisCodedScheme::batch_decoder(
    const DecoderOptions& options) const {
  auto viterbi = shift_register_decoder(*this);
  if (!viterbi) viterbi = with_llrs(*this, section_decoder(*this, options));
  return std::make_unique<GuessReporter>(*this, std::move(viterbi));
}

}  // namespace mlcm
