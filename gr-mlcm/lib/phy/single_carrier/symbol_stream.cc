#include "phy/single_carrier/symbol_stream.h"

#include <utility>

#include "require.h"

namespace mlcm {
namespace {

constexpr double kGroupSymbols = 4096;

// The clock's phase is averaged over this many groups on either side.
constexpr std::size_t kReach = 4;

// Each group corrects the symbol rate by this share of the error that it sees.
constexpr double kRateGain = 1.0 / 24;

// The timing is taken to be steady over a run of this many symbols, which stays in the cache.
constexpr std::size_t kRun = 512;

double checked_rate(const PulsedCarrier& carrier) {
  require(carrier.symbol_rate > 1e-4 && carrier.symbol_rate < 1 && std::abs(carrier.centre) < 2 &&
              carrier.roll_off >= 0.1 && carrier.roll_off <= 1,
          "the carrier's symbol rate, centre or roll-off is out of range");
  return carrier.symbol_rate;
}

/// Returns a quick size of FFT in which the symbol rate is most nearly a whole number of bins.
std::size_t block_size(double rate) {
  std::size_t best = 0;
  double least = 1;
  for (const std::size_t odd : {1, 3, 5, 9, 15, 25, 27, 45, 75, 81}) {
    for (std::size_t size = odd; size * rate < 600; size *= 2) {
      // A miss of a tenth of a bin costs next to nothing, and earlier sizes are quicker.
      const double miss = std::max(std::abs(std::remainder(size * rate, 1.0)), 0.1);
      if (size * rate > 200 && miss < least) best = size, least = miss;
    }
  }
  return best;
}

}  // namespace

SymbolStream::SymbolStream(const PulsedCarrier& carrier)
    : rate_(checked_rate(carrier)),
      roll_off_(carrier.roll_off),
      block_(block_size(rate_)),
      group_blocks_(std::lround(kGroupSymbols / (block_ * rate_))),
      filter_(history_, carrier.pulse, carrier.phases),
      fft_(block_, Fft::Direction::kForward),
      clock_{rate_} {
  filter_.tune(carrier.centre, 0);
  choose_bins();
}

void SymbolStream::push(const Symbol* samples, std::size_t count) {
  history_.push(samples, count);
  measure();
}

void SymbolStream::finish() {
  history_.finish();
  measure();
  while (next_group_ < groups_.size()) add_knot();
}

std::int64_t SymbolStream::end() const {
  if (knots_.empty()) return 0;
  const Knot& last = knots_.back();
  return last.symbol + (finished() ? (history_.end() - last.position) * clock_.frequency + 1 : 0);
}

/// Returns the place of the last knot before a symbol, or of the first if there is none.
std::size_t SymbolStream::knot_before(double symbol) const {
  const auto is_after = [](double number, const Knot& knot) { return number < knot.symbol; };
  return std::upper_bound(knots_.begin() + 1, knots_.end(), symbol, is_after) - knots_.begin() - 1;
}

double SymbolStream::position(double symbol) const {
  if (knots_.empty()) return symbol / rate_;
  const std::size_t place = knot_before(symbol);
  const Knot& before = knots_[place];
  if (symbol < before.symbol || place + 1 == knots_.size())
    return before.position + (symbol - before.symbol) / clock_.frequency;
  const Knot& after = knots_[place + 1];
  const double share = (symbol - before.symbol) / (after.symbol - before.symbol);
  return before.position + share * (after.position - before.position);
}

void SymbolStream::read(std::int64_t first, std::size_t count, Symbol* symbols) {
  for (std::size_t done = 0; done < count; done += kRun) {
    const std::size_t run = std::min(kRun, count - done);
    const double number = first + static_cast<std::int64_t>(done), start = position(number);
    if (!knots_.empty()) filter_.dc = knots_[knot_before(number)].dc;
    Symbol* out = symbols + done;
    filter_.read(start - filter_.length() / 2.0, (position(number + run) - start) / run, run, out);
    if (inverted_) std::transform(out, out + run, out, [](Symbol x) { return std::conj(x); });
  }
}

void SymbolStream::forget_before(std::int64_t symbol) {
  if (knots_.empty()) return;
  const std::int64_t needed = position(symbol) - filter_.length();
  history_.forget_before(std::min<std::int64_t>(needed, blocks_done_ * block_));
  while (knots_.size() > 1 && knots_[1].symbol <= symbol) knots_.pop_front();
}

void SymbolStream::tune(double frequency) {
  filter_.tune(frequency * rate_ * (inverted_ ? -1 : 1), history_.end());
  if (std::abs(centre() - pairs_centre_) > 0.01 * rate_) choose_bins();
}

/// Pairs each bin of the upper roll-off band with the one a symbol rate below it.
void SymbolStream::choose_bins() {
  const auto size = static_cast<std::int64_t>(block_);
  const auto wrapped = [size](std::int64_t bin) -> std::size_t {
    return (bin % size + size) % size;
  };
  pairs_centre_ = centre();
  const double edge = (centre() + rate_ / 2) * size, width = roll_off_ * rate_ * size;
  pairs_.clear();
  for (std::int64_t bin = std::ceil(edge - width / 2); bin < edge + width / 2; ++bin) {
    const BinPair pair{wrapped(bin), wrapped(bin - std::lround(rate_ * size)),
                       static_cast<float>(std::cos(kTurn / 2 * (bin - edge) / width))};
    // A receiver's DC offset lies wholly in bin 0.
    if (pair.upper != 0 && pair.lower != 0) pairs_.push_back(pair);
  }
}

void SymbolStream::measure() {
  const auto is_due = [this] {
    const std::int64_t first = blocks_done_ * block_;
    if (!finished()) return first + static_cast<std::int64_t>(block_) <= history_.end();
    return first < history_.end() || blocks_done_ % group_blocks_ != 0;
  };
  while (is_due()) {
    measure_block();
    if (++blocks_done_ % group_blocks_ != 0) continue;
    open_.position = (blocks_done_ - group_blocks_ / 2.0) * block_;
    open_.cycles = clock_.phase_at(open_.position) / kTurn;
    groups_.push_back(std::exchange(open_, {}));
    if (groups_.size() > next_group_ + kReach) add_knot();
  }
}

void SymbolStream::measure_block() {
  const std::int64_t first = blocks_done_ * block_;
  history_.copy(first, block_, fft_.input());
  const Symbol* bins = fft_.run();
  std::complex<double> line = 0;
  double power = kTiny;
  for (const BinPair& pair : pairs_) {
    const std::complex<double> upper = bins[pair.upper], lower = bins[pair.lower];
    line += upper * std::conj(lower) * double{pair.weight};
    power += std::norm(upper) + std::norm(lower);
  }
  // The line shows the clock's phase at the middle of the block, less the turn of whole bins.
  const double middle = (block_ - 1) / 2.0;
  const double turn = kTurn * std::lround(rate_ * block_) * middle / block_;
  const double phase = std::remainder(turn - clock_.phase_at(first + middle), kTurn);
  // Each block counts alike, so that neither an impulse nor a step in gain outweighs the others.
  open_.line += Symbol(line / power) * std::polar(1.f, static_cast<float>(phase));
  open_.samples += bins[0];
}

void SymbolStream::add_knot() {
  const std::size_t first = next_group_ - std::min(next_group_, kReach);
  const std::size_t stop = std::min(next_group_ + kReach + 1, groups_.size());
  const Group& own = groups_[next_group_];
  Symbol earlier = 0, later = 0, samples = 0;
  for (std::size_t i = first; i < stop; ++i) {
    samples += groups_[i].samples;
    if (i != next_group_) (i < next_group_ ? earlier : later) += groups_[i].line;
  }
  const double group_samples = block_ * group_blocks_;
  lead_ += std::remainder(std::arg(earlier + own.line + later) / kTurn - lead_, 1.0);
  knots_.push_back({own.cycles + lead_, own.position,
                    samples / static_cast<float>((stop - first) * group_samples)});

  // This is the angle between the two halves, but less where one of them is weak.
  const float mean = (std::abs(earlier) + std::abs(later)) / 2;
  const double angle = (later * std::conj(earlier)).imag() / (mean * mean + kTiny);
  const double now = blocks_done_ * block_, error = angle / kTurn / ((kReach + 1) * group_samples);
  clock_ = {clock_.frequency + kRateGain * error, now, clock_.phase_at(now)};

  if (++next_group_ > kReach) groups_.pop_front(), --next_group_;
}

}  // namespace mlcm
