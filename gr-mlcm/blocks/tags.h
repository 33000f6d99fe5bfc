// The keys of the tags that the blocks read and write.
#pragma once

#include <gnuradio/tags.h>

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

/// From here on the stream is in this one of the schemes that a block was given.
inline const pmt::pmt_t& scheme_index() {
  static const pmt::pmt_t key = pmt::intern("scheme_index");
  return key;
}

/// GNU Radio's usual key for the length of a packet, in items.
inline const pmt::pmt_t& packet_len() {
  static const pmt::pmt_t key = pmt::intern("packet_len");
  return key;
}

}  // namespace mlcm::blocks::tags
