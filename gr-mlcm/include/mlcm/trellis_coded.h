#pragma once

#include <optional>
#include <vector>

#include "mlcm/scheme.h"
#include "mlcm/trellis.h"

namespace mlcm {

/// One step of a trellis whose branches are points. Branches may be parallel.
struct Section {
  struct Branch {
    std::uint16_t next, label;
  };

  /// By state, and then by the input: a state with 2^k branches takes k bits, the first of them the
  /// most significant. A state with none is not in use at this step.
  std::vector<std::vector<Branch>> branches;
};

/// Every frame is a path through a trellis, from the first state of a mode to its last.
struct SectionedTrellis {
  struct Mode {
    std::uint16_t first_state, last_state;
    std::vector<std::uint32_t> positions;  ///< in the frame, of the bits as the path takes them
  };

  std::vector<Section> sections;
  std::vector<std::uint32_t> steps;  ///< which section each is
  std::vector<Mode> modes;

  /// If the sections are just this terminated feed-forward code, a quicker decoder serves.
  std::optional<Trellis> shift_register;

  std::size_t states() const { return sections.at(0).branches.size(); }
};

/// A trellis labels the symbols directly, and Viterbi decodes it on the costs of points.
class TrellisCodedScheme final : public Scheme {
 public:
  /// The symbol of step n is sent in place places[n] of the frame.
  TrellisCodedScheme(std::vector<Symbol> points, SectionedTrellis trellis,
                     std::vector<std::uint32_t> places);

  std::size_t info_bits() const override { return info_bits_; }
  std::size_t symbols() const override { return places_.size(); }
  std::size_t label_bits() const override;
  std::vector<std::size_t> mode_bits() const override;
  bool trellis_coded() const override { return true; }

  const std::vector<Symbol>& points() const override { return points_; }
  const SectionedTrellis& trellis() const { return trellis_; }
  const std::vector<std::uint32_t>& places() const { return places_; }

  std::unique_ptr<BatchEncoder> batch_encoder() const override;
  std::unique_ptr<BatchDecoder> batch_decoder(const DecoderOptions& options) const override;

 private:
  std::vector<Symbol> points_;  ///< by label, of all modes
  SectionedTrellis trellis_;
  std::vector<std::uint32_t> places_;
  std::size_t info_bits_ = 0;
};

/// Puts an outer code around a trellis-coded scheme. Zeros fill what its word leaves of that
/// scheme's bits. The result reports failures and iterations, as a multilevel scheme does.
SchemePtr concatenated_scheme(CodePtr outer, SchemePtr inner);

}  // namespace mlcm
