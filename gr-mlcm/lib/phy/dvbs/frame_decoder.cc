#include "phy/dvbs/frame_decoder.h"

#include "phy/dsp/vectors.h"
#include "require.h"

namespace mlcm::dvbs2 {
namespace {

constexpr std::size_t kRoom = kLongestFrame + kHeader + PhaseEstimator::kCell;

// The LDPC decoder's beliefs have 8 bits, so it is never told of more than this over the threshold.
constexpr float kMostMarginDb = 6;

// In turbo synchronisation a turn runs the LDPC decoder twice, for this many iterations each.
constexpr unsigned kTurns = 8, kIterationsOfTurn = 6;

}  // namespace

FrameDecoder::Coding::Coding(Modcod given)
    : modcod(std::move(given)),
      decoder(modcod.scheme, {}),
      demapper(modcod.scheme->constellation()) {}

FrameDecoder::FrameDecoder(ModcodSource modcods, const std::vector<Symbol>& scrambler)
    : modcods_(std::move(modcods)), symbols_(kRoom), turned_(kRoom), shares_(kRoom) {
  require(scrambler.size() == kLongestFrame - kHeader, "the scrambler must span the longest frame");
  for (const Symbol& factor : scrambler) descrambler_.push_back(std::conj(factor));
}

FrameDecoder::Coding& FrameDecoder::coding_of(Pls pls) {
  const unsigned without_pilots = pls.value & ~1u;
  if (const auto found = codings_.find(without_pilots); found != codings_.end())
    return found->second;
  Modcod modcod = modcods_(without_pilots);
  require(modcod.scheme && modcod.scheme->symbols() == pls.data_symbols() &&
              modcod.scheme->levels().size() == 1 && modcod.scheme->label_bits() <= 5,
          "the scheme does not fit the frame");
  return codings_.try_emplace(without_pilots, std::move(modcod)).first->second;
}

void FrameDecoder::load(Pls pls, std::optional<Pls> next, float noise_share) {
  pls_ = pls, next_ = next, coding_ = &coding_of(pls);
  const MultilevelScheme& scheme = *coding_->modcod.scheme;
  const std::size_t body = pls.length() - kHeader;
  Symbol *first_header = symbols_.data(), *data = first_header + kHeader,
         *next_header = data + body;

  // Some transmitters give APSK's outer ring the header's size, so the data has a gain of its own.
  const float power = energy(data, body) / body;
  const float header_power =
      (energy(first_header, kHeader) + energy(next ? next_header : first_header, kHeader)) /
      (2 * kHeader);
  const float ratio = scheme.label_bits() > 3 ? header_power / (power + kTiny) : 1;
  const float share = std::clamp(noise_share * ratio, 1e-4f, 0.9f);

  // A frame under the threshold is lost anyway, so a noisy estimate is held to about that.
  const float threshold_db = coding_->modcod.threshold_db;
  const float snr_db = std::max(10 * std::log10((1 - share) / share), threshold_db - 0.5f);
  const float gain = std::sqrt((1 + std::pow(10.f, -snr_db / 10)) / (power + kTiny));
  weight_ = std::pow(10.f, std::min(snr_db, threshold_db + kMostMarginDb) / 10);
  const long whole_db = std::lround(std::min(snr_db, 22.f));
  likelihood_ =
      &coding_->likelihoods.try_emplace(whole_db, scheme.points(), std::pow(10.f, -whole_db / 10.f))
           .first->second;

  multiply(data, descrambler_.data(), body, data, gain);
  for (std::size_t i = 0; i < kHeader; ++i) first_header[i] *= gain, next_header[i] *= gain;
  // No power of a symbol may overflow, whatever a step in gain has left in it.
  sanitise(first_header, kHeader, first_header);
  sanitise(next_header, kHeader, next_header);
  std::fill_n(next_header + kHeader, PhaseEstimator::kCell, 0);

  std::fill_n(shares_.begin(), pls.length() + kHeader + PhaseEstimator::kCell, 0);
  pls.for_each_run([&](std::size_t place, std::size_t, std::size_t count) {
    std::fill_n(&shares_[place], count, 1);
  });
  observe();
}

/// Gives the estimator the data by their shares, the headers and the pilots.
void FrameDecoder::observe() {
  const std::size_t length = pls_.length();
  estimator_.observe(*likelihood_, symbols_.data(), shares_.data(), length + (next_ ? kHeader : 0));
  const float scale = 2 / likelihood_->noise_var;
  Header expected;
  const auto add_header = [&](std::size_t place, Pls pls) {
    for (std::size_t i = 0; i < kHeader; ++i) expected[i] = header_of(pls)[i] * scale;
    estimator_.add_known(place, &symbols_[place], expected.data(), kHeader);
  };
  add_header(0, pls_);
  if (next_) add_header(length, *next_);
  expected.fill(kPilot * scale);
  pls_.for_each_run([&](std::size_t place, std::size_t done, std::size_t) {
    if (done)
      estimator_.add_known(place - kPilots, &symbols_[place - kPilots], expected.data(), kPilots);
  });
}

void FrameDecoder::derotate(const PhaseModel& model) {
  frequency_ = estimator_.derotate(model, symbols_.data(), turned_.data());
  // The transmitter's carrier leakage is the mean of the symbols before they were descrambled.
  const std::size_t body = pls_.length() - kHeader;
  const Symbol leakage = correlation(&turned_[kHeader], descrambler_.data(), body) * (1.f / body);
  add_scaled(-leakage, descrambler_.data(), body, &turned_[kHeader]);
  cells_.resize(pls_.data_symbols());
  pls_.for_each_run([&](std::size_t place, std::size_t done, std::size_t count) {
    std::copy_n(&turned_[place], count, &cells_[done]);
  });
  bits_.resize(coding_->modcod.scheme->info_bits());
}

bool FrameDecoder::decode(const PhaseModel& model) {
  derotate(model);
  std::uint32_t failures = 0;
  std::uint16_t iterations = 0;
  coding_->decoder.decode({cells_.data(), {&weight_}, {}}, 1,
                          {bits_.data(), nullptr, &failures, &iterations});
  return failures == 0;
}

bool FrameDecoder::decode_in_turns(const PhaseModel& model) {
  const MultilevelScheme& scheme = *coding_->modcod.scheme;
  if (!coding_->soft_decoder) {
    CodeOptions options;
    options.ldpc_iterations = kIterationsOfTurn;
    coding_->soft_decoder = scheme.levels()[0].code->decoder(options);
  }
  coding_->soft_decoder->restart();
  const std::size_t count = scheme.symbols(), code_bits = count * scheme.label_bits();
  Llr *channel = channel_.fit(code_bits), *extrinsic = extrinsic_.fit(code_bits);
  Llr* info = info_.fit(scheme.info_bits());
  for (unsigned turn = 0; turn < kTurns; ++turn) {
    if (turn > 0) observe_with(extrinsic);
    derotate(model);
    observations_.load({cells_.data(), {&weight_}, {}}, count, {1, 1});
    coding_->demapper.demap_level(0, scheme.label_bits(), observations_, {}, Accuracy::kMap, count,
                                  channel);
    const Verdict verdict =
        coding_->soft_decoder->refine({channel, nullptr, info, extrinsic}, {1, 1});
    if (verdict.failed || verdict.unsure) continue;
    std::transform(info, info + bits_.size(), bits_.begin(), [](Llr llr) { return llr > 0; });
    return true;
  }
  return false;
}

/// Takes each data symbol as partly known: the code's extrinsic values give its mean and variance.
void FrameDecoder::observe_with(const Llr* extrinsic) {
  static const auto chances_of_one = [] {
    std::vector<float> table;
    for (int llr = -kCertain; llr <= kCertain; ++llr)
      table.push_back(std::clamp(1 / (1 + std::exp(-llr / kLlrStepsPerNat)), 1e-4f, 1 - 1e-4f));
    return table;
  }();
  const MultilevelScheme& scheme = *coding_->modcod.scheme;
  const std::vector<Symbol>& points = scheme.points();
  const std::size_t plane = scheme.symbols();
  expected_.resize(kRoom);
  pls_.for_each_run([&](std::size_t place, std::size_t done, std::size_t count) {
    for (std::size_t i = 0; i < count; ++i) {
      float chances[32];
      chances[0] = 1;
      for (std::size_t bit = 0, labels = 1; labels < points.size(); ++bit, labels *= 2) {
        const int llr = std::clamp<int>(extrinsic[bit * plane + done + i], -kCertain, kCertain);
        const float one = chances_of_one[llr + kCertain];
        for (std::size_t label = 0; label < labels; ++label)
          chances[labels + label] = chances[label] * one, chances[label] *= 1 - one;
      }
      Symbol mean = 0;
      float power = 0;
      for (std::size_t label = 0; label < points.size(); ++label)
        mean += chances[label] * points[label], power += chances[label] * std::norm(points[label]);
      const float variance = std::clamp(power - std::norm(mean), 0.f, 1.f);
      shares_[place + i] = variance;
      expected_[place + i] = mean * (2 / (likelihood_->noise_var + variance));
    }
  });
  observe();
  pls_.for_each_run([&](std::size_t place, std::size_t, std::size_t count) {
    estimator_.add_known(place, &symbols_[place], &expected_[place], count);
  });
}

}  // namespace mlcm::dvbs2
