#pragma once

#include <atomic>
#include <chrono>
#include <optional>

#include "frame_block.h"
#include "mlcm/demapper.h"
#include "mlcm/hierarchy.h"
#include "weights.h"

namespace mlcm::blocks {

/// Lays secondary bits, from the side stream, over the basic layer.
///
/// Secondary frames have fixed slots, counted from the start or from a frame_start tag. A slot for
/// which no whole frame has come within `patience` seconds has the basic layer alone, and the
/// block does not wait again until a frame has come.
class LayeringBlock final : public QueuedBlock {
 public:
  /// Without a mapping the basic layer comes as symbols, and the secondary one is added to them.
  LayeringBlock(double lam, std::optional<Mapping> mapping, std::size_t frame_symbols,
                double patience);

  void set_lam(double lam);

 private:
  std::size_t accept(const gr_vector_const_void_star& inputs, std::size_t count) override;
  void flush() override {}
  void reset() override;

  bool begin_slot();
  void map_bits(const Bit* basic, std::size_t symbols);
  void add_to_symbols(const Symbol* basic, std::size_t symbols);
  unsigned secondary_label(std::size_t symbol) const;

  const std::optional<Mapping> mapping_;
  const std::size_t frame_symbols_;
  const std::chrono::duration<double> patience_;
  std::atomic<double> lam_;
  double points_lam_ = -1;
  std::vector<Symbol> points_;

  std::vector<Bit> basic_;      ///< not yet mapped
  std::vector<Bit> secondary_;  ///< from `sent_` on, not yet sent
  std::size_t sent_ = 0, slot_left_ = 0;
  bool slot_filled_ = false, dry_ = false;
  std::optional<std::chrono::steady_clock::time_point> waiting_since_;
};

/// Symbols, and optional pairs of priors for each layer, to the LLRs of each layer.
class HierarchicalDemapperBlock final : public FrameBlock {
 public:
  /// It follows the noise by itself while the hierarchy's noise_var is NaN.
  HierarchicalDemapperBlock(Hierarchy hierarchy, Mapping mapping, bool estimate);

  /// Where it estimates them, these hold only until the next estimate.
  void set_hierarchy(Hierarchy hierarchy);
  Hierarchy hierarchy() const { return {lam_, noise_var_}; }

 private:
  void process(std::size_t symbols) override;
  void demap(std::size_t first, std::size_t count);
  void use(Hierarchy hierarchy);

  const Mapping mapping_;
  const bool estimate_;
  std::atomic<double> lam_, noise_var_;
  std::optional<Demapper> demapper_;
  std::optional<StreamWeights> weights_;
  std::optional<float> given_weight_;
  HierarchyEstimator estimator_;
  std::size_t since_estimate_ = 0;
  Observations observations_;
  Buffer<float> priors_;
  Buffer<float> nats_;
};

}  // namespace mlcm::blocks
