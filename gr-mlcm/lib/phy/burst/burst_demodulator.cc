#include "phy/burst/burst_demodulator.h"

#include <algorithm>
#include <numeric>
#include <utility>

// The burst receiver has five stages:
// 1. DC removal, with a time constant of 8192 samples (dsp/dc_blocker.h).
// 2. Detection of the preamble (burst_detector.h), which sees the samples through a notch on each
//    strong carrier (dsp/carrier_notch.h).
// 3. Carrier cancellation (dsp/carrier_canceller.h), only where one subcarrier stands out. Cells
//    near a carrier lose weight by the error of its fit.
// 4. Channel estimation, by Wiener filters along time and frequency (ofdm/channel_estimator.h).
// 5. Tracking of each symbol's phase and gain by its own pilots. The FFT window follows the clock.
//
// Noise will sometimes pass a header's 16-bit CRC, so the payload has a CRC of its own.

namespace mlcm {
namespace {

// The channel is estimated for a block of symbols at a time, from a margin on each side too.
constexpr std::size_t kBlock = 32, kMargin = 16, kSpan = kBlock + 2 * kMargin;

// The FFT window moves once the echoes' centre has moved by this distance, in samples.
constexpr double kDelayHysteresis = 0.75;

constexpr float kLargestRipple = 0.1f;

// These are the SNRs beyond which cells gain nothing.
constexpr float kHighestHeaderSnr = 3, kHighestPayloadSnr = 1e4;

}  // namespace

BurstDemodulator::BurstDemodulator(BurstFormatPtr format)
    : format_(std::move(format)),
      lead_((format_->description().prefix - format_->description().window) / 2),
      notched_(history_, format_->description().fft_size),
      detector_(*format_),
      signs_(format_->width()),
      canceller_(format_->description().fft_size),
      estimator_(format_->grid()),
      reader_(history_, format_->description().fft_size, format_->grid().subcarriers),
      header_decoder_(format_->header_code().decoder({})),
      equalised_(format_->width()),
      powers_(format_->width()),
      llrs_(format_->header_code().code_bits()),
      decided_(format_->header_code().info_bits()),
      bits_(decided_.size()) {
  // A ripple would pass for echoes. Where the filter droops far, the noise must stay white.
  const BurstFormat::Description& given = format_->description();
  std::vector<Symbol> ramp, responses;
  float mean = 0;
  for (const int subcarrier : given.subcarriers) {
    const double slope = -kTurn * subcarrier / given.fft_size;
    phase_ramp(-slope * (given.filter.size() - 1) / 2, slope, given.filter.size(), ramp);
    responses.push_back(
        std::inner_product(given.filter.begin(), given.filter.end(), ramp.begin(), Symbol{}));
    mean += std::abs(responses.back()) / given.subcarriers.size();
  }
  for (Symbol& value : responses) {
    const float size = std::clamp(std::abs(value) / mean, 1 - kLargestRipple, 1 + kLargestRipple);
    value = mean > 0 ? std::polar(1 / size, -std::arg(value)) : 1;
  }
  reader_.set_gains(responses);
}

void BurstDemodulator::push(const Symbol* samples, std::size_t count) {
  // A span with a carrier is read again, from a window that may have moved back.
  const std::int64_t span_start =
      receiving_ ? window_start(current_, next_span(current_).first) : history_.end();
  const std::int64_t reach_back = (kMargin + kBlock) * format_->symbol_samples();
  history_.forget_before(
      std::min({detector_.searched(), notched_.needed(), span_start - reach_back}));
  notched_.forget_before(detector_.searched());
  dc_blocker_.run(samples, count, history_.append(count));
  notched_.update();
}

double BurstDemodulator::settled() const {
  const double delay = format_->description().filter.size();
  return receiving_ ? current_.burst.position : detector_.searched() - delay;
}

// The search never runs ahead of the block that is due, so both see the samples in one order.
const Burst* BurstDemodulator::pull() {
  for (;;) {
    std::int64_t limit = history_.end() + history_.finished() * detector_.reach();
    const SymbolSpan span = receiving_ ? next_span(current_) : SymbolSpan{};
    const std::int64_t needed =
        receiving_ ? window_start(current_, span.end - 1) + format_->description().fft_size : limit;
    if (const auto preamble = detector_.next(notched_, std::min(limit, needed))) {
      if (!read_header(*preamble, other_)) continue;
      detector_.skip_to(preamble->start +
                        BurstFormat::kPreambleSymbols * format_->symbol_samples());
      std::swap(current_, other_);
      if (std::exchange(receiving_, true)) return conclude(other_);
      continue;
    }
    if (!receiving_ || !history_.reaches(needed)) return nullptr;
    read_span(current_, span);
    equalise(current_, span, kHighestPayloadSnr);
    if (current_.symbols_equalised == current_.symbols) {
      receiving_ = false;
      return conclude(current_);
    }
  }
}

bool BurstDemodulator::read_header(const BurstPreamble& preamble, Reception& reception) {
  const std::size_t width = format_->width(), end = format_->first_payload_symbol();
  const auto expect = [&](std::size_t cells) {
    reception.burst.cells.assign(cells, 0);
    reception.burst.weights.assign(cells, 0);
    reception.cells_equalised = 0;
  };
  reception.preamble = preamble;
  reception.shift = 0;
  reception.power = reception.noise = reception.rotation = 0;
  read_preamble_and_header(reception);
  float difference = 0;
  for (std::size_t i = 0; i < (BurstFormat::kPreambleSymbols - 1) * width; ++i)
    difference += std::norm(reception.rows[i + width] - reception.rows[i]);
  reception.channel = {difference / (2 * (BurstFormat::kPreambleSymbols - 1) * width),
                       static_cast<double>(lead_)};
  expect(format_->header_cells());
  const float noise = reception.channel.noise;
  equalise(reception, {0, end, 0, end}, kHighestHeaderSnr);

  // Viterbi's choice does not depend on the scale, so the cells' mean weight sets that.
  Burst& burst = reception.burst;
  soft_bits_.assign(llrs_.size(), 0);
  for (std::size_t i = 0; i < burst.cells.size(); ++i) {
    soft_bits_[2 * i % llrs_.size()] -= burst.weights[i] * burst.cells[i].real();
    soft_bits_[(2 * i + 1) % llrs_.size()] -= burst.weights[i] * burst.cells[i].imag();
  }
  const float scale = kCertain / 16.f * reception.noise / reception.power;
  for (std::size_t i = 0; i < llrs_.size(); ++i)
    llrs_[i] = std::fmin(std::fmax(soft_bits_[i] * scale, -kCertain), kCertain);
  header_decoder_->decide(llrs_.data(), {1, 1}, decided_.data());
  for (std::size_t i = 0; i < bits_.size(); ++i) bits_[i] = decided_[i] > 0;
  const auto header = BurstFormat::header_of(bits_);
  if (!header) return false;

  // The header's estimate is too coarse to measure the noise of a strong signal.
  reception.channel.noise = noise + distortions_[header->scheme] * reception.power / end;
  reception.power = reception.noise = 0;
  burst.header = *header;
  burst.position = preamble.start + reception.channel.delay - lead_ -
                   (format_->description().filter.size() - 1) / 2.0;
  reception.symbols = format_->symbols(header->cells);
  expect(header->cells);
  return true;
}

// The last span reaches back, so that it is as long as the others.
SymbolSpan BurstDemodulator::next_span(const Reception& reception) const {
  const std::size_t from = reception.symbols_equalised, total = reception.symbols;
  const std::size_t first = from < kBlock ? 0 : from - kMargin;
  if (first + kSpan >= total) return {total - std::min(total, kSpan), total, from, total};
  return {first, first + kSpan, from, first + kSpan - kMargin};
}

std::int64_t BurstDemodulator::window_start(const Reception& reception, std::size_t symbol) const {
  return reception.preamble.start + symbol * format_->symbol_samples() +
         format_->description().prefix - lead_ + reception.shift;
}

void BurstDemodulator::read_preamble_and_header(Reception& reception) {
  const std::size_t width = format_->width(), end = format_->first_payload_symbol();
  cleaned_.clear();
  transform(reception, 0, end);
  reception.may_have_carrier = signs_.in_preamble(reception.rows.data());
  if (!reception.may_have_carrier || !cancel_carriers(reception, {0, end, 0, end})) return;

  // The carrier has also pulled the detector's CFO.
  transform(reception, 0, BurstFormat::kPreambleSymbols);
  const Symbol turn = correlation(&reception.rows[2 * width], &reception.rows[0], width);
  reception.preamble.cfo += std::arg(turn) / kTurn / (2 * format_->symbol_samples());
  transform(reception, 0, end);
}

void BurstDemodulator::read_span(Reception& reception, const SymbolSpan& span) {
  const std::size_t width = format_->width(), first_new = reception.rows.size() / width;
  cleaned_.clear();
  transform(reception, first_new, span.end);
  reception.may_have_carrier =
      (reception.may_have_carrier ||
       signs_.in_payload(reception.rows.data() + first_new * width, span.end - first_new)) &&
      cancel_carriers(reception, span);
  if (reception.may_have_carrier) transform(reception, span.first, span.end);
}

// Returns whether the span held carriers. If so, its samples without them are in `cleaned_`.
bool BurstDemodulator::cancel_carriers(const Reception& reception, const SymbolSpan& span) {
  const std::int64_t start = window_start(reception, span.first);
  cleaned_.resize(window_start(reception, span.end - 1) + format_->description().fft_size - start);
  history_.copy(start, cleaned_.size(), cleaned_.data());
  if (!canceller_.cancel(cleaned_)) cleaned_.clear();
  return !cleaned_.empty();
}

// Reads the rows of these symbols, from `cleaned_` if that holds them. A window that has moved is
// turned back on each subcarrier, so the channel seems not to jump.
void BurstDemodulator::transform(Reception& reception, std::size_t first, std::size_t end) {
  const BurstPreamble& preamble = reception.preamble;
  const std::size_t width = format_->width();
  reader_.scale = preamble.scale / std::sqrt(format_->description().fft_size);
  reader_.tune(Oscillator{preamble.cfo, static_cast<double>(preamble.start)});
  reader_.origin = -reception.shift;
  reception.rows.resize(end * width);
  for (std::size_t symbol = first; symbol < end; ++symbol) {
    Symbol* row = &reception.rows[symbol * width];
    const std::int64_t start = window_start(reception, symbol);
    if (cleaned_.empty()) {
      reader_.read(start, 0, row);
    } else {
      reader_.read_copy(&cleaned_[start - window_start(reception, first)], start, row);
    }
    multiply_conjugate(row, format_->factors(symbol), width, row);
  }
}

// Appends the data cells of the wanted symbols to those of the burst.
void BurstDemodulator::equalise(Reception& reception, const SymbolSpan& span, float highest_snr) {
  const auto& estimate =
      estimator_.estimate(reception.rows.data(), span, reception.channel, highest_snr);
  Burst& burst = reception.burst;
  const std::size_t width = format_->width();
  const float precision = 1 / estimate.error;
  const std::size_t first = std::max(span.first_wanted, BurstFormat::kPreambleSymbols);
  for (std::size_t symbol = first; symbol < span.end_wanted; ++symbol) {
    zero_force(&reception.rows[symbol * width],
               estimate.gains.complex_row(symbol - span.first_wanted), width, equalised_.data(),
               powers_.data());
    if (!cleaned_.empty()) distrust_near_carriers(reception, symbol - span.first, estimate.error);
    const std::vector<std::size_t>& places = format_->data_places(symbol);
    const std::size_t at = reception.cells_equalised;
    const std::size_t count = std::min(places.size(), burst.cells.size() - at);
    for (std::size_t i = 0; i < count; ++i) {
      const float weight = powers_[places[i]] * precision;
      const bool usable = weight > 1e-20f && weight < 1e30f;
      burst.cells[at + i] = usable ? equalised_[places[i]] : 0;
      burst.weights[at + i] = usable ? weight : 0;
    }
    reception.cells_equalised += count;
  }
  reception.symbols_equalised = span.end_wanted;
  reception.power += estimate.power * span.wanted();
  reception.noise += reception.channel.noise * span.wanted();
  reception.rotation += estimate.rotation * span.wanted();
  follow_delay(reception);
}

// Lowers `powers_` of one row of the span, by what the carriers may have left in it.
void BurstDemodulator::distrust_near_carriers(const Reception& reception, std::size_t row,
                                              float error) {
  const BurstFormat::Description& given = format_->description();
  errors_.assign(powers_.size(), 0);
  canceller_.add_errors(row * format_->symbol_samples() + given.fft_size / 2,
                        reception.preamble.cfo, given.subcarriers, errors_.data());
  const float scale = reception.preamble.scale * reception.preamble.scale / error;
  for (std::size_t i = 0; i < powers_.size(); ++i) powers_[i] /= 1 + scale * errors_[i];
}

// The window moves at most a quarter of a symbol at a time, and so never back to forgotten samples.
void BurstDemodulator::follow_delay(Reception& reception) const {
  const double late = reception.channel.delay - lead_ - reception.shift;
  const double most = format_->symbol_samples() / 4;
  if (std::abs(late) > kDelayHysteresis)
    reception.shift += std::lround(std::clamp(late, -most, most));
}

const Burst* BurstDemodulator::conclude(Reception& reception) {
  Burst& burst = reception.burst;
  const double symbols =
      std::max<double>(reception.symbols_equalised - format_->first_payload_symbol(), 1);
  const double snr = reception.power / reception.noise;  // of no symbols, if it was cut short
  const double drift = reception.rotation / symbols / kTurn / format_->symbol_samples();
  burst.snr = std::isfinite(snr) ? snr : 0;
  burst.cfo = reception.preamble.cfo + (std::isfinite(drift) ? drift : 0);
  return &burst;
}

}  // namespace mlcm
