// Max-log-MAP on the sections of a trellis-coded scheme, for the mode that Viterbi has found.
#include <algorithm>
#include <limits>

#include "require.h"
#include "schemes/point_decoders.h"

namespace mlcm {
namespace {

class SectionLlrs final : public BatchDecoder {
 public:
  SectionLlrs(const TrellisCodedScheme& scheme, std::unique_ptr<BatchDecoder> viterbi)
      : scheme_(scheme),
        trellis_(scheme.trellis()),
        viterbi_(std::move(viterbi)),
        costs_(scheme.points().size()) {}

  void decode(const Received& received, Batch batch, const Decoded& out) override {
    if (received.label_llrs.values) return decode_label_llrs(received, batch, out);
    label_llrs_ = nullptr;
    viterbi_->decode(received, batch, out);
    for (std::size_t frame = 0; out.llrs && frame < batch.frames; ++frame) {
      const auto& mode = trellis_.modes[trellis_.modes.size() > 1 ? out.modes[frame] : 0];
      observations_.load(received.from_frame(frame, scheme_.symbols()), scheme_.symbols(), {1, 1});
      forward(mode);
      backward(mode);
      // The bits that pad a shorter mode are certain zeros.
      float* llrs = out.llrs + frame * scheme_.info_bits();
      std::fill_n(llrs, scheme_.info_bits(), -kMost);
      for (std::size_t bit = 0; bit < mode.positions.size(); ++bit)
        llrs[mode.positions[bit]] = llr_of(bit);
    }
  }

 private:
  static constexpr float kUnreached = std::numeric_limits<float>::infinity();
  static constexpr float kMost = kCertain / kLlrStepsPerNat;

  /// The signs of max-log LLRs spell the best path, so no Viterbi decoder need know of labels.
  void decode_label_llrs(const Received& received, Batch batch, const Decoded& out) {
    require(trellis_.modes.size() == 1 && costs_.size() == 1u << scheme_.label_bits(),
            "the LLRs of labels need a scheme of one mode");
    const SectionedTrellis::Mode& mode = trellis_.modes[0];
    for (std::size_t frame = 0; frame < batch.frames; ++frame) {
      label_llrs_ = received.from_frame(frame, scheme_.symbols()).label_llrs.values;
      forward(mode);
      backward(mode);
      const Decoded own = out.from_frame(frame, scheme_.info_bits());
      *own.metrics = into_[scheme_.symbols() * trellis_.states() + mode.last_state];
      for (std::size_t bit = 0; bit < mode.positions.size(); ++bit) {
        own.bits[mode.positions[bit]] = llr_of(bit) > 0;
        if (own.llrs) own.llrs[mode.positions[bit]] = llr_of(bit);
      }
    }
  }

  float llr_of(std::size_t bit) const {
    return std::clamp(best_[2 * bit] - best_[2 * bit + 1], -kMost, kMost);
  }

  /// Finds each point's cost at a step, less that of the nearest, so that sums stay small.
  const Section& weigh(std::size_t step) {
    const std::size_t place = scheme_.places()[step];
    label_llrs_ ? weigh_labels(place) : weigh_points(place);
    const float least = *std::min_element(costs_.begin(), costs_.end());
    for (float& cost : costs_) cost -= least;
    return trellis_.sections[trellis_.steps[step]];
  }

  void weigh_labels(std::size_t place) {
    costs_[0] = 0;
    for (std::size_t bit = 0, known = 1; known < costs_.size(); ++bit, known *= 2) {
      const float given = label_llrs_[bit * scheme_.symbols() + place];
      const float llr = given == given ? std::clamp(given, -kMost, kMost) : 0;
      for (std::size_t label = 0; label < known; ++label)
        costs_[known + label] = costs_[label] - llr;
    }
  }

  void weigh_points(std::size_t place) {
    const float x = observations_.real()[place], y = observations_.imag()[place];
    const float weight = observations_.weights()[place];
    std::transform(scheme_.points().begin(), scheme_.points().end(), costs_.begin(),
                   [=](Symbol point) {
                     const float real = point.real(), imag = point.imag();
                     return weight * (real * real + imag * imag) - 2 * (x * real + y * imag);
                   });
  }

  /// Finds the cost of the best path into each state at each step, and how many bits it has taken.
  void forward(const SectionedTrellis::Mode& mode) {
    const std::size_t states = trellis_.states();
    into_.assign((scheme_.symbols() + 1) * states, kUnreached);
    taken_.assign(into_.size(), 0);
    into_[mode.first_state] = 0;
    for (std::size_t step = 0; step < scheme_.symbols(); ++step) {
      const Section& section = weigh(step);
      const std::size_t now = step * states, next = now + states;
      for (std::size_t state = 0; state < states; ++state) {
        const float so_far = into_[now + state];
        if (so_far == kUnreached) continue;
        const auto& branches = section.branches[state];
        const std::uint32_t taken = taken_[now + state] + input_bits(branches.size());
        for (const Section::Branch branch : branches) {
          float& cost = into_[next + branch.next];
          cost = std::min(cost, so_far + costs_[branch.label]);
          taken_[next + branch.next] = taken;
        }
      }
    }
  }

  /// Finds the cost of the best whole path that gives each bit the value 0, and the value 1.
  void backward(const SectionedTrellis::Mode& mode) {
    const std::size_t states = trellis_.states();
    best_.assign(2 * mode.positions.size(), kUnreached);
    onward_.assign(states, 0);
    earlier_.resize(states);
    for (std::size_t step = scheme_.symbols(); step-- > 0; onward_.swap(earlier_)) {
      const Section& section = weigh(step);
      for (std::size_t state = 0; state < states; ++state) {
        const float so_far = into_[step * states + state];
        if (so_far == kUnreached) continue;
        const auto& branches = section.branches[state];
        const unsigned bits = input_bits(branches.size());
        float* best = best_.data() + 2 * taken_[step * states + state];
        float least = kUnreached;
        for (std::size_t input = 0; input < branches.size(); ++input) {
          const float rest = costs_[branches[input].label] + onward_[branches[input].next];
          least = std::min(least, rest);
          for (unsigned bit = 0; bit < bits; ++bit) {
            float& cost = best[2 * bit + (input >> (bits - 1 - bit) & 1)];
            cost = std::min(cost, so_far + rest);
          }
        }
        earlier_[state] = least;
      }
    }
  }

  const TrellisCodedScheme& scheme_;
  const SectionedTrellis& trellis_;
  const std::unique_ptr<BatchDecoder> viterbi_;
  Observations observations_;
  const float* label_llrs_ = nullptr;  ///< of the frame at hand, if those were received instead
  std::vector<float> costs_, into_, onward_, earlier_, best_;
  std::vector<std::uint32_t> taken_;
};

}  // namespace

std::unique_ptr<BatchDecoder> with_llrs(const TrellisCodedScheme& scheme,
                                        std::unique_ptr<BatchDecoder> viterbi) {
  return std::make_unique<SectionLlrs>(scheme, std::move(viterbi));
}

}  // namespace mlcm
