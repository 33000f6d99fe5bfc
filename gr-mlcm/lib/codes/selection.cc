#include <algorithm>
#include <numeric>

#include "codes/make_code.h"
#include "mlcm/codes.h"
#include "mlcm/llr_rows.h"
#include "require.h"
#include "runs.h"

namespace mlcm {
namespace {

// From this mean length on, copying runs is quicker than moving single LLRs.
constexpr std::size_t kShortestRun = 32;

class Selection : public Code {
 public:
  Selection(std::size_t info_bits, std::vector<std::uint32_t> given)
      : Code(info_bits, given.size()), picks(std::move(given)), places(info_bits, kNoRow) {
    for (std::uint32_t place = 0; place < picks.size(); ++place) {
      repeats |= places[picks[place]] != kNoRow;
      places[picks[place]] = place;
    }
    traits_.passive = !repeats;
    if (auto found = runs_of(picks); !repeats && found.size() * kShortestRun <= picks.size())
      runs = std::move(found);
  }

  const std::vector<std::uint32_t> picks;
  std::vector<std::uint32_t> places;  ///< the inverse of picks, unless it repeats
  bool repeats = false;
  std::vector<Run> runs;  ///< of the picks, if they are long, as in LDPC rate matching
};

class SelectionCoder final : public CodeEncoder, public CodeDecoder {
 public:
  explicit SelectionCoder(const Selection& code, const CodeOptions& = {}) : code_(code) {}

  void encode(const BitSlice* info, std::size_t, BitSlice* code) override { pick(info, code); }

  bool encode_bytes(const Bit* info, Bit* code) override {
    pick(info, code);
    return true;
  }

  BitSlice decide(const Llr* channel, Batch batch, Llr* info) override {
    if (code_.repeats) {
      std::fill_n(info, code_.info_bits() * batch.lanes, 0);
      add_to_rows(channel, code_.picks, batch, info);
    } else if (batch.lanes == 1 && !code_.runs.empty()) {
      if (code_.code_bits() < code_.info_bits()) std::fill_n(info, code_.info_bits(), 0);
      scatter(code_.runs, channel, info);
    } else {
      undo_gather(channel, code_.picks, code_.places, batch, info);
    }
    return 0;
  }

  void recode(const BitSlice* info, Batch batch, BitSlice* code) override {
    encode(info, batch.frames, code);
  }

  Verdict refine(const SoftExchange& exchange, Batch batch) override {
    if (exchange.info) decide(exchange.channel, batch, exchange.info);
    if (!exchange.feedback) return {};
    const std::size_t info_count = code_.info_bits() * batch.lanes;
    const std::size_t code_count = code_.code_bits() * batch.lanes;
    if (code_.repeats) {
      // Each copy hears what all the others say.
      Llr* totals = totals_.fit(info_count);
      decide(exchange.channel, batch, totals);
      if (exchange.priors) add_llrs(exchange.priors, info_count, totals);
      gather_rows(totals, code_.picks, batch, exchange.feedback);
      subtract_llrs(exchange.channel, code_count, exchange.feedback);
    } else if (exchange.priors) {
      gather_rows(exchange.priors, code_.picks, batch, exchange.feedback);
    } else {
      std::fill_n(exchange.feedback, code_count, 0);
    }
    return {};
  }

 private:
  template <class Slice>
  void pick(const Slice* info, Slice* code) const {
    if (!code_.runs.empty()) return gather(code_.runs, info, code);
    for (const std::size_t position : code_.picks) *code++ = info[position];
  }

  const Selection& code_;
  Buffer<Llr> totals_;
};

}  // namespace

CodePtr selection(std::size_t info_bits, std::vector<std::uint32_t> picks) {
  require(!picks.empty(), "a selection must pick at least one bit");
  const std::size_t last = *std::max_element(picks.begin(), picks.end());
  require(last < info_bits, "position ", last, " is outside a frame of ", info_bits, " bits");
  return make_code<Selection, SelectionCoder>(info_bits, std::move(picks));
}

CodePtr uncoded(std::size_t bits) {
  std::vector<std::uint32_t> picks(bits);
  std::iota(picks.begin(), picks.end(), 0);
  return selection(bits, std::move(picks));
}

}  // namespace mlcm
