#include "hierarchical.h"

#include <algorithm>

#include "require.h"
#include "tags.h"

namespace mlcm::blocks {
namespace {

constexpr std::size_t kSymbolsAnEstimate = 32768;
constexpr double kShareKept = 0.75;

}  // namespace

LayeringBlock::LayeringBlock(double lam, std::optional<Mapping> mapping, std::size_t frame_symbols,
                             double patience)
    : QueuedBlock("mlcm_layering", {mapping ? 1 : int{sizeof(Symbol)}, sizeof(Bit)},
                  {sizeof(Symbol)}, true),
      mapping_(mapping),
      frame_symbols_(frame_symbols),
      patience_(patience) {
  set_lam(lam);
}

void LayeringBlock::set_lam(double lam) {
  hierarchical_points(lam, Mapping::kGray);  // throws if lam is out of range
  lam_ = lam;
}

void LayeringBlock::reset() {
  basic_.clear();
  secondary_.clear();
  sent_ = slot_left_ = 0;
  slot_filled_ = dry_ = false;
  waiting_since_.reset();
}

std::size_t LayeringBlock::accept(const gr_vector_const_void_star& inputs, std::size_t count) {
  if (secondary_.size() - sent_ < 4 * frame_symbols_ + 2 * count) {
    secondary_.erase(secondary_.begin(), secondary_.begin() + sent_);
    sent_ = 0;
    const Bit* bits = static_cast<const Bit*>(side_.items);
    secondary_.insert(secondary_.end(), bits, bits + side_.available);
    side_.taken = side_.available;
  }
  for (const gr::tag_t& found : input_tags(count)) {
    if (found.key != tags::frame_start()) continue;
    if (found.offset > accepted()) {
      count = found.offset - accepted();
      break;
    }
    sent_ += slot_filled_ * 2 * std::exchange(slot_left_, 0);
  }

  const std::size_t step = mapping_ ? 2 : 1, held = basic_.size();
  const Bit* bits = static_cast<const Bit*>(inputs[0]);
  if (mapping_) basic_.insert(basic_.end(), bits, bits + count);
  const std::size_t symbols = (held + count) / step;
  std::size_t done = 0;
  while (done < symbols && (slot_left_ || begin_slot())) {
    const std::size_t run = std::min(symbols - done, slot_left_);
    mapping_ ? map_bits(&basic_[2 * done], run)
             : add_to_symbols(static_cast<const Symbol*>(inputs[0]) + done, run);
    sent_ += slot_filled_ * 2 * run;
    slot_left_ -= run;
    done += run;
  }
  const std::size_t taken = done == symbols ? count : std::max(done * step, held) - held;
  if (mapping_) {
    basic_.resize(held + taken);
    basic_.erase(basic_.begin(), basic_.begin() + 2 * done);
  }
  if (taken == 0 && waiting_since_ && side_.available == 0) {
    const auto left = *waiting_since_ + patience_ - std::chrono::steady_clock::now();
    wait_for_news(*this, std::chrono::duration<double>(left).count());
  }
  for (gr::tag_t moved : input_tags(taken)) {
    const bool begins_symbol = moved.offset % step == 0;
    moved.offset /= step;
    if (tags::rescale_packet(moved, begins_symbol, step, 1)) tag(0, std::move(moved));
  }
  return taken;
}

bool LayeringBlock::begin_slot() {
  slot_filled_ = secondary_.size() - sent_ >= 2 * frame_symbols_;
  if (!slot_filled_ && side_.taken < side_.available) return false;
  if (!slot_filled_ && side_.more && !dry_) {
    const auto now = std::chrono::steady_clock::now();
    if (!waiting_since_) waiting_since_ = now;
    if (now - *waiting_since_ < patience_) return false;
  }
  waiting_since_.reset();
  dry_ = !slot_filled_;
  slot_left_ = frame_symbols_;
  return true;
}

unsigned LayeringBlock::secondary_label(std::size_t symbol) const {
  return (secondary_[sent_ + 2 * symbol] & 1) | (secondary_[sent_ + 2 * symbol + 1] & 1) << 1;
}

void LayeringBlock::map_bits(const Bit* basic, std::size_t symbols) {
  if (const double lam = slot_filled_ ? lam_.load() : 0; lam != points_lam_)
    points_ = hierarchical_points(points_lam_ = lam, *mapping_);
  Symbol* out = append<Symbol>(0, symbols);
  for (std::size_t i = 0; i < symbols; ++i) {
    out[i] = points_[(basic[2 * i] & 1) | (basic[2 * i + 1] & 1) << 1 |
                     (slot_filled_ ? secondary_label(i) << 2 : 0)];
  }
}

void LayeringBlock::add_to_symbols(const Symbol* basic, std::size_t symbols) {
  const float lam = slot_filled_ ? lam_.load() : 0, scale = 1 / std::sqrt(1 + lam * lam),
              rail = lam / std::sqrt(2.0f);
  const Symbol chips[] = {{rail, rail}, {-rail, rail}, {rail, -rail}, {-rail, -rail}};
  Symbol* out = append<Symbol>(0, symbols);
  for (std::size_t i = 0; i < symbols; ++i)
    out[i] = scale * (basic[i] + chips[slot_filled_ ? secondary_label(i) : 0]);
}

HierarchicalDemapperBlock::HierarchicalDemapperBlock(Hierarchy hierarchy, Mapping mapping,
                                                     bool estimate)
    : FrameBlock("mlcm_hierarchical_demapper",
                 {sizeof(Symbol), 2 * sizeof(float), 2 * sizeof(float)},
                 {sizeof(float), sizeof(float)}),
      mapping_(mapping),
      estimate_(estimate) {
  use(hierarchy);
  set_shape({1, 2, 4096});
  message_port_register_out(pmt::mp("status"));
}

void HierarchicalDemapperBlock::set_hierarchy(Hierarchy hierarchy) {
  hierarchical_points(hierarchy.lam, mapping_);  // throws here, and not in the block's thread
  at_frame_boundary([this, hierarchy] { use(hierarchy); });
}

void HierarchicalDemapperBlock::use(Hierarchy hierarchy) {
  const Constellation constellation(hierarchical_points(hierarchy.lam, mapping_));
  demapper_.emplace(constellation);
  weights_.emplace(constellation);
  given_weight_.reset();
  if (!std::isnan(hierarchy.noise_var)) given_weight_ = 1 / hierarchy.noise_var;
  lam_ = hierarchy.lam;
  noise_var_ = hierarchy.noise_var;
}

void HierarchicalDemapperBlock::process(std::size_t symbols) {
  for (std::size_t first = 0, count; first < symbols; first += count) {
    count = std::min(symbols - first, kSymbolsAnEstimate - since_estimate_);
    demap(first, count);
    if (!estimate_) continue;
    estimator_.add(input<Symbol>(0) + first, count);
    since_estimate_ = (since_estimate_ + count) % kSymbolsAnEstimate;
    if (since_estimate_) continue;
    use(estimator_.estimate(hierarchy(), kShareKept));
    const pmt::pmt_t status =
        pmt::dict_add(pmt::make_dict(), pmt::mp("lam"), pmt::from_double(lam_));
    message_port_pub(pmt::mp("status"),
                     pmt::dict_add(status, pmt::mp("noise_var"), pmt::from_double(noise_var_)));
  }
}

void HierarchicalDemapperBlock::demap(std::size_t first, std::size_t count) {
  const Symbol* symbols = input<Symbol>(0) + first;
  const PerSymbol<float> weights = weights_->of(symbols, count, given_weight_);
  if (!given_weight_) noise_var_ = 1 / weights.values[count - 1];
  observations_.load({symbols, weights, {}}, count, {1, 1});
  float *nats = nats_.fit(4 * count), *priors = input<float>(1) ? priors_.fit(4 * count) : nullptr;
  for (std::size_t layer = 0; priors && layer < 2; ++layer) {
    const float* given = input<float>(1 + layer);
    for (std::size_t i = 0; i < 2 * count; ++i) {
      priors[i / 2 * 4 + 2 * layer + i % 2] = given ? given[2 * first + i] : 0;
    }
  }
  demapper_->demap_labels(observations_, priors, Accuracy::kMap, count, nats, count);
  for (std::size_t layer = 0; layer < 2; ++layer) {
    float* out = append<float>(layer, 2 * count);
    for (std::size_t i = 0; i < 2 * count; ++i) out[i] = nats[(2 * layer + i % 2) * count + i / 2];
  }
}

}  // namespace mlcm::blocks
