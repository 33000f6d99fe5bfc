#include "mlcm/new_radio.h"

#include <algorithm>
#include <numeric>

#include "ldpc/base_graphs.h"
#include "mlcm/codes.h"
#include "mlcm/ldpc.h"
#include "mlcm/permutation.h"
#include "require.h"

namespace mlcm {
namespace {

constexpr std::size_t kCoreRows = 4, kUnsentColumns = 2;
constexpr std::size_t kLargestStandardLifting = 384, kMaxLifting = 8192, kMaxCodeBits = 1 << 20;

struct BaseGraph {
  std::size_t data_columns, rows;
  const BaseGraphEntry *first, *last;
};
constexpr BaseGraph kGraphs[] = {{22, 46, std::begin(kBaseGraph1), std::end(kBaseGraph1)},
                                 {10, 42, std::begin(kBaseGraph2), std::end(kBaseGraph2)}};

/// One of the standard's liftings, from one of its sets, lifted again by `factor`.
struct Lifting {
  std::size_t standard, set, factor;
  std::size_t size() const { return standard * factor; }
};

/// Follows clause 7.2.2, with the transport block's CRC counted among the information bits.
std::size_t usual_graph(std::size_t info_bits, std::size_t code_bits) {
  const bool small = info_bits <= 308 || (info_bits <= 3840 && 100 * info_bits <= 67 * code_bits);
  const bool slow =
      4 * info_bits <= code_bits && info_bits <= kGraphs[1].data_columns * kMaxLifting;
  return small || slow ? 2 : 1;
}

/// Follows clause 5.2.2 and table 5.3.2-1. Past them it takes a multiple of a set's largest size.
Lifting least_lifting(std::size_t info_bits, std::size_t graph) {
  std::size_t columns = kGraphs[graph - 1].data_columns;
  if (graph == 2 && info_bits <= 640) columns = info_bits > 560 ? 9 : info_bits > 192 ? 8 : 6;
  const std::size_t least = (info_bits + columns - 1) / columns;

  constexpr std::size_t kSmallest[] = {2, 3, 5, 7, 9, 11, 13, 15};
  Lifting best{0, 0, 0};
  for (std::size_t set = 0; set < std::size(kSmallest); ++set) {
    std::size_t standard = kSmallest[set];
    while (standard < least && 2 * standard <= kLargestStandardLifting) standard *= 2;
    const Lifting own{standard, set, (least + standard - 1) / standard};
    if (own.factor > 1 && least <= kLargestStandardLifting) continue;
    if (!best.factor || std::pair(own.size(), own.factor) < std::pair(best.size(), best.factor))
      best = own;
  }
  return best;
}

/// A second lifting adds a random multiple of the first to each shift. The graph then covers the
/// standard's, so it has no shorter cycle and no lighter word. The blocks that make the parity easy
/// to find keep their shifts. This goes on the air, so it must never change.
std::uint32_t shift_of(const BaseGraphEntry& entry, const BaseGraph& base, const Lifting& lifting) {
  const std::size_t shift = entry.shifts[lifting.set] % lifting.standard;
  const bool solves_parity =
      entry.column >= base.data_columns &&
      (entry.row < kCoreRows || entry.column >= base.data_columns + kCoreRows);
  if (lifting.factor == 1 || solves_parity) return shift;
  return shift + lifting.standard * random_permutation(lifting.factor, &entry - base.first, 0)[0];
}

/// Unsent bits are found only by checks that have no other such bit, and there may be too few.
bool decodes_without_noise(const Code& code) {
  const std::vector<Llr> zeros(code.code_bits(), -kCertain);
  std::vector<Llr> info(code.info_bits());
  return !code.decoder({})->decide(zeros.data(), {1, 1}, info.data());
}

}  // namespace

NewRadioCode::NewRadioCode(std::size_t info_bits, std::size_t code_bits, std::size_t base_graph)
    : graph(base_graph ? base_graph : usual_graph(info_bits, code_bits)) {
  require(graph <= 2, "the base graph is 1 or 2, not ", graph);
  require(info_bits > 0 && info_bits < code_bits && code_bits <= kMaxCodeBits,
          "a 5G code has up to ", kMaxCodeBits, " bits, and fewer information bits than that, not ",
          info_bits, " in ", code_bits);
  const BaseGraph& base = kGraphs[graph - 1];
  require(info_bits <= base.data_columns * kMaxLifting, "base graph ", graph, " carries up to ",
          base.data_columns * kMaxLifting, " information bits, not ", info_bits,
          ". Use a shorter frame.");
  const Lifting chosen = least_lifting(info_bits, graph);
  lifting = chosen.size();

  const std::size_t first_parity = base.data_columns * lifting;
  const std::size_t end = first_parity + base.rows * lifting;
  sent.resize(code_bits);
  std::size_t next = end, parity_sent = 0;
  for (std::uint32_t& position : sent) {
    if (next == end) next = kUnsentColumns * lifting;
    if (next >= info_bits && next < first_parity) next = first_parity;
    parity_sent += next >= first_parity;
    position = next++;
  }

  // A row past the core has a parity column of its own, and checks nothing if that is not sent.
  const std::size_t rows = std::clamp((parity_sent + lifting - 1) / lifting, kCoreRows, base.rows);
  checks = {lifting, base.data_columns + rows, std::vector<std::vector<Circulant>>(rows)};
  for (const BaseGraphEntry* entry = base.first; entry != base.last && entry->row < rows; ++entry) {
    const bool only_fillers =
        entry->column * lifting >= info_bits && entry->column < base.data_columns;
    if (!only_fillers)
      checks.rows[entry->row].push_back({entry->column, shift_of(*entry, base, chosen)});
  }
  std::vector<std::uint32_t> info(info_bits), fillers(first_parity - info_bits);
  std::iota(info.begin(), info.end(), 0);
  std::iota(fillers.begin(), fillers.end(), info_bits);
  mother = ldpc_code(checks, std::move(info), std::move(fillers));

  require(parity_sent >= kCoreRows * lifting || decodes_without_noise(*rate_matched()), info_bits,
          " bits in ", code_bits, " leave base graph ", graph,
          " too little parity to be decoded, even without noise. Lower the rate.");
}

CodePtr NewRadioCode::rate_matched() const {
  return chain({mother, selection(mother->code_bits(), sent)});
}

}  // namespace mlcm
