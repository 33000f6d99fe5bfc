#include <algorithm>

#include "codes/frame_by_frame.h"
#include "codes/make_code.h"
#include "ldpc/layered.h"
#include "ldpc/parity_solver.h"
#include "mlcm/llr_rows.h"
#include "require.h"
#include "runs.h"

namespace mlcm {
namespace {

using Positions = std::vector<std::uint32_t>;

Positions joined(Positions first, const Positions& second) {
  first.insert(first.end(), second.begin(), second.end());
  return first;
}

class LdpcCode : public Code {
 public:
  LdpcCode(const ParityChecks& checks, const Positions& info, Positions given_fillers)
      : Code(info.size(), checks.bits()),
        runs(runs_of(info)),
        fillers(std::move(given_fillers)),
        solver(checks, other_positions(checks.bits(), joined(info, fillers))),
        plan(checks) {
    traits_.frame_by_frame = traits_.wants_exact_llrs = true;
    traits_.options = option::kLdpcIterations | option::kEarlyStop | option::kSchedule;
  }

  const std::vector<Run> runs;  ///< of the information bits
  const Positions fillers;
  const ParitySolver solver;
  const LayerPlan plan;
};

class LdpcEncoder final : public CodeEncoder {
 public:
  explicit LdpcEncoder(const LdpcCode& code) : code_(code) {}

  void encode(const BitSlice* info, std::size_t, BitSlice* word) override {
    scatter(code_.runs, info, word);
    for (const std::size_t position : code_.fillers) word[position] = 0;
    code_.solver.solve(word, scratch_);
  }

 private:
  const LdpcCode& code_;
  Buffer<BitSlice> scratch_;
};

constexpr auto to_llr = [](int belief) -> Llr { return -kLlrsPerBelief * belief; };

/// Decodes lone frames only.
class LdpcDecoder final : public CodeDecoder {
 public:
  LdpcDecoder(const LdpcCode& code, const CodeOptions& options)
      : code_(code),
        options_(options),
        encoder_(code),
        beliefs_(code.plan),
        inputs_(code.code_bits()),
        posteriors_(code.code_bits()) {}

  BitSlice decide(const Llr* channel, Batch, Llr* info) override {
    restart();
    const bool holds = decode(channel);
    for (const Run& run : code_.runs) {
      const Belief* first = &posteriors_[run.position];
      std::transform(first, first + run.length, info + run.first, to_llr);
    }
    return !holds;
  }

  unsigned iterations(std::size_t) const override { return beliefs_.iterations; }

  // The decoder's own decisions stand unless an outer code has changed one. Where it failed they
  // are mostly right, while parity made from wrong data would be wrong in half its bits.
  void recode(const BitSlice* info, Batch, BitSlice* word) override {
    std::transform(posteriors_.begin(), posteriors_.end(), word,
                   [](Belief belief) { return belief < 0; });
    BitSlice changed = 0;
    for (const Run& run : code_.runs) {
      for (std::size_t i = 0; i < run.length; ++i)
        changed |= info[run.first + i] ^ word[run.position + i];
    }
    if (changed & 1) encoder_.encode(info, 1, word);
  }

  Verdict refine(const SoftExchange& exchange, Batch) override {
    const std::size_t bits = code_.code_bits();
    const auto add_priors = [&](Llr* word) {
      if (!exchange.priors) return;
      for (const Run& run : code_.runs)
        add_llrs(exchange.priors + run.first, run.length, word + run.position);
    };
    Llr* llrs = llrs_.fit(bits);
    std::copy_n(exchange.channel, bits, llrs);
    add_priors(llrs);
    const BitSlice failed = !decode(llrs);

    // From here on `llrs` is what the checks alone say of each bit.
    for (std::size_t i = 0; i < bits; ++i) llrs[i] = to_llr(posteriors_[i] - inputs_[i]);
    if (exchange.feedback) {
      std::copy_n(llrs, bits, exchange.feedback);
      add_priors(exchange.feedback);
    }
    if (exchange.info) {
      // The channel counts as it did in the decoder, so that the signs are its decisions.
      quantise_word(bits, exchange.channel, spare_.fit(bits));
      for (const Run& run : code_.runs) {
        const Belief* first = spare_.data() + run.position;
        std::transform(first, first + run.length, exchange.info + run.first, to_llr);
        add_llrs(llrs + run.position, run.length, exchange.info + run.first);
      }
    }
    return {failed, failed};
  }

  void restart() override { started_ = false; }

 private:
  /// After the first round it keeps its messages, and only exchanges the inputs.
  bool decode(const Llr* llrs) {
    const std::size_t bits = code_.code_bits();
    Belief* fresh = started_ ? spare_.fit(bits) : inputs_.data();
    quantise_word(bits, llrs, fresh);
    for (const std::size_t position : code_.fillers) fresh[position] = kSurelyZero;
    if (started_) {
      // As with a message, only as much of an input's change counts as the posterior has room for.
      Belief *inputs = inputs_.data(), *posteriors = posteriors_.data();
      for (std::size_t i = 0; i < bits; ++i) {
        const int before = posteriors[i], input = inputs[i];
        const int after = std::clamp(before + fresh[i] - input, -128, 127);
        posteriors[i] = after;
        inputs[i] = input + after - before;
      }
    } else {
      std::fill_n(beliefs_.messages.data(), beliefs_.message_count, 0);
    }
    write_posteriors(code_.plan, started_ ? posteriors_.data() : fresh, beliefs_);
    started_ = true;
    const bool holds =
        propagate(code_.plan, options_.ldpc_iterations, options_.early_stop, beliefs_);
    read_posteriors(code_.plan, beliefs_, posteriors_.data());
    return holds;
  }

  const LdpcCode& code_;
  const CodeOptions options_;
  LdpcEncoder encoder_;
  Beliefs beliefs_;
  std::vector<Belief> inputs_, posteriors_;
  Buffer<Belief> spare_;
  Buffer<Llr> llrs_;
  bool started_ = false;
};

}  // namespace

CodePtr ldpc_code(ParityChecks checks, Positions info, Positions fillers) {
  require(checks.lifting > 0 && !info.empty(), "an LDPC code needs a lifting and information bits");
  for (const auto& row : checks.rows) {
    require(!row.empty(), "a row of the matrix is empty");
    for (const Circulant& block : row) {
      require(block.column < checks.columns && block.shift < checks.lifting,
              "a block lies outside the matrix, or its shift is not less than the lifting");
      const auto clashes = [&](const Circulant& other) {
        return &other != &block && (other.cut || other.column == block.column);
      };
      require(!block.cut || std::none_of(row.begin(), row.end(), clashes),
              "a row may have one block that is cut, alone in its column");
    }
  }
  return make_code<LdpcCode, LdpcEncoder, FrameByFrame<LdpcCode, LdpcDecoder>>(checks, info,
                                                                               std::move(fillers));
}

}  // namespace mlcm
