#include "phy/dvbs/pl_frame.h"

#include "phy/dsp/vectors.h"

namespace mlcm::dvbs2 {
namespace {

constexpr unsigned kFirst8psk = 12, kFirst16apsk = 18, kFirst32apsk = 24, kLastModcod = 28;

Header make_header(unsigned pls) {
  constexpr std::uint32_t kSync = 0x18D2E82;
  constexpr std::uint32_t kGenerator[] = {0x55555555, 0x33333333, 0x0F0F0F0F,
                                          0x00FF00FF, 0x0000FFFF, 0xFFFFFFFF};
  constexpr std::uint64_t kScrambling = 0x719D83C953422DFA;
  std::uint32_t word = 0;
  for (unsigned row = 0; row < 6; ++row) word ^= (pls >> (6 - row) & 1) * kGenerator[row];

  Header header;
  for (std::size_t i = 0; i < kHeader; ++i) {
    const std::size_t coded = i - kStartOfFrame;
    const bool bit =
        i < kStartOfFrame
            ? kSync >> (kStartOfFrame - 1 - i) & 1
            : (word >> (31 - coded / 2) ^ (coded & pls) ^ kScrambling >> (63 - coded)) & 1;
    header[i] = kPilot * (i % 2 ? Symbol(0, 1) : 1) * (bit ? -1.f : 1.f);
  }
  return header;
}

}  // namespace

bool Pls::is_known() const {
  // The last modcod of each constellation has the rate 9/10, which short frames lack.
  const unsigned next = modcod() + 1;
  const bool is_last =
      next == kFirst8psk || next == kFirst16apsk || next == kFirst32apsk || next > kLastModcod;
  return modcod() <= kLastModcod && !(is_short() && is_last);
}

std::size_t Pls::data_symbols() const {
  if (is_dummy()) return 36 * kSlot;
  const unsigned bits =
      2 + (modcod() >= kFirst8psk) + (modcod() >= kFirst16apsk) + (modcod() >= kFirst32apsk);
  return (is_short() ? 16200 : 64800) / bits;
}

const Header& header_of(Pls pls) {
  static const auto headers = [] {
    std::vector<Header> all;
    for (unsigned value = 0; value < Pls::kValues; ++value) all.push_back(make_header(value));
    return all;
  }();
  return headers[pls.value];
}

void make_frame(Pls pls, const Symbol* data, const Symbol* scrambler, Symbol* frame) {
  std::copy_n(header_of(pls).data(), kHeader, frame);
  pls.for_each_run([&](std::size_t place, std::size_t done, std::size_t count) {
    const Symbol* factors = scrambler + (place - kHeader);
    for (std::size_t back = 1; done && back <= kPilots; ++back)
      frame[place - back] = kPilot * *(factors - back);
    multiply(data + done, factors, count, frame + place);
  });
}

}  // namespace mlcm::dvbs2
