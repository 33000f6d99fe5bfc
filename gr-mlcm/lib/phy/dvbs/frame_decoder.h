#pragma once

#include <functional>
#include <map>
#include <optional>

#include "mlcm/demapper.h"
#include "mlcm/multilevel.h"
#include "phy/dvbs/pl_frame.h"
#include "phy/single_carrier/phase_estimator.h"

namespace mlcm::dvbs2 {

struct Modcod {
  std::shared_ptr<MultilevelScheme> scheme;
  float threshold_db;  ///< about the least Es/N0 at which it decodes
};

/// Returns the modcod of a signalling value that carries data. It is asked once for each.
using ModcodSource = std::function<Modcod(unsigned pls)>;

/// Recovers the phase of one frame at a time, and decodes it.
class FrameDecoder {
 public:
  /// `scrambler` is as in make_frame().
  FrameDecoder(ModcodSource modcods, const std::vector<Symbol>& scrambler);

  const Modcod& modcod(Pls pls) { return coding_of(pls).modcod; }

  /// Returns where to put a frame's symbols, and the header after them.
  Symbol* input() { return symbols_.data(); }

  /// Takes those up. `next` is that of the header after the frame, if there is one, and
  /// `noise_share` is the part of a header's power that is noise.
  void load(Pls pls, std::optional<Pls> next, float noise_share);

  PhaseEstimator& estimator() { return estimator_; }

  /// Returns whether the frame decodes with the phase that this model gives.
  bool decode(const PhaseModel& model);

  /// Does the same, but lets the LDPC decoder and the phase estimator help each other in turns
  /// (turbo synchronisation). That takes several times as long, and changes the estimator.
  bool decode_in_turns(const PhaseModel& model);

  /// These are of the last attempt. The frequency is in cycles a symbol.
  const std::vector<Symbol>& cells() const { return cells_; }
  const std::vector<Bit>& bits() const { return bits_; }
  double frequency() const { return frequency_; }

 private:
  struct Coding {
    explicit Coding(Modcod given);

    Modcod modcod;
    Decoder decoder;
    Demapper demapper;
    std::unique_ptr<CodeDecoder> soft_decoder;    ///< made when it is first needed
    std::map<long, PhaseLikelihood> likelihoods;  ///< by Es/N0 in dB
  };

  Coding& coding_of(Pls pls);
  void observe();
  void derotate(const PhaseModel& model);
  void observe_with(const Llr* extrinsic);

  const ModcodSource modcods_;
  std::vector<Symbol> descrambler_;
  std::map<unsigned, Coding> codings_;
  PhaseEstimator estimator_{1};

  Pls pls_{0};
  std::optional<Pls> next_;
  Coding* coding_ = nullptr;
  const PhaseLikelihood* likelihood_ = nullptr;
  float weight_ = 0;  ///< 1 / N0
  double frequency_ = 0;

  std::vector<Symbol> symbols_, turned_, cells_, expected_;
  std::vector<float> shares_;
  std::vector<Bit> bits_;
  Observations observations_;
  Buffer<Llr> channel_, extrinsic_, info_;
};

}  // namespace mlcm::dvbs2
