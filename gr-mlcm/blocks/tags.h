// The keys of the tags that the blocks read and write.
#pragma once

#include <gnuradio/tags.h>

#include <numeric>

#include "phy/continuous/waveform.h"

namespace mlcm::blocks::tags {

inline gr::tag_t make(std::uint64_t offset, const pmt::pmt_t& key, pmt::pmt_t value = pmt::PMT_T) {
  gr::tag_t tag;
  tag.offset = offset;
  tag.key = key;
  tag.value = std::move(value);
  return tag;
}

/// On the first item of a scheme frame, or of a group of them.
inline const pmt::pmt_t& frame_start() {
  static const pmt::pmt_t key = pmt::intern("frame_start");
  return key;
}

/// On the first cell of each modem frame: a dictionary of what the demodulator measured.
inline const pmt::pmt_t& modem_frame() {
  static const pmt::pmt_t key = pmt::intern("modem_frame");
  return key;
}

/// Returns the value of a modem_frame tag.
inline pmt::pmt_t facts_of(const ModemFrame& frame) {
  pmt::pmt_t facts = pmt::make_dict();
  const auto add = [&](const char* name, const pmt::pmt_t& value) {
    facts = pmt::dict_add(facts, pmt::mp(name), value);
  };
  add("position", pmt::from_double(frame.position));
  add("locked", pmt::from_bool(frame.locked));
  add("acquired", pmt::from_bool(frame.acquired));
  add("snr", pmt::from_double(frame.snr));
  add("frequency", pmt::from_double(frame.frequency));
  add("clock_error", pmt::from_double(frame.clock_error));
  return facts;
}

/// GNU Radio's usual key for the length of a packet, in items.
inline const pmt::pmt_t& packet_len() {
  static const pmt::pmt_t key = pmt::intern("packet_len");
  return key;
}

/// gr-uhd's keys for the first and the last sample of a burst.
inline const pmt::pmt_t& tx_sob() {
  static const pmt::pmt_t key = pmt::intern("tx_sob");
  return key;
}
inline const pmt::pmt_t& tx_eob() {
  static const pmt::pmt_t key = pmt::intern("tx_eob");
  return key;
}

/// Adapts a packet_len tag to a block that makes `out` items of `in`, and leaves other tags alone.
/// It returns false for a packet that would not begin and end on whole items: a rounded length
/// would cut the packets wrongly, so that tag must be dropped.
inline bool rescale_packet(gr::tag_t& tag, bool begins_on_item, long in, long out) {
  if (tag.key != packet_len() || !pmt::is_integer(tag.value)) return true;
  const long common = std::gcd(in, out), length = pmt::to_long(tag.value);
  if (!begins_on_item || length % (in / common) != 0) return false;
  tag.value = pmt::from_long(length / (in / common) * (out / common));
  return true;
}

}  // namespace mlcm::blocks::tags
