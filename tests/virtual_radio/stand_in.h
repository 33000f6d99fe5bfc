// What the stand-ins for libhackrf and librtlsdr share.
#pragma once

#include <cstdlib>
#include <optional>

#include "receiver.h"

namespace virtual_radio {

/// Returns the arguments in an environment variable. Without it, no such radio is attached.
inline std::optional<Arguments> attached(const char* variable) {
  const char* text = std::getenv(variable);
  if (!text) return std::nullopt;
  Arguments arguments(SoapySDR::KwargsFromString(text));
  arguments.suggest("noise", -42);  // an 8-bit converter's input is never quieter than its steps
  arguments.suggest("fifo", 1e9);   // it is the driver's queue that overflows
  return arguments;
}

inline double pace(const Arguments& arguments) { return 1 + 1e-6 * arguments.number("ppm", 0); }

/// The leakage or DC offset at the centre of the samples.
inline Sample spike(const Arguments& arguments) {
  return std::polar<float>(std::pow(10, arguments.number("dc", -26) / 20), 0.7);
}

/// Waits for a transfer, and gives its I and Q as bytes in which `zero` is no signal. It returns
/// false if the radio has stalled.
inline bool receive_bytes(Receiver& receiver, Sample spike, int zero,
                          std::vector<std::uint8_t>& bytes) {
  const std::int64_t count = bytes.size() / 2;
  receiver.wait_for(count);
  std::array<Sample, kPacket> samples;
  for (std::int64_t done = 0; done < count;) {
    double time;
    const int got = receiver.read(samples.data(), count - done, time, 0.1);
    if (got == SOAPY_SDR_TIMEOUT) return false;
    for (int i = 0; i < got; ++i, ++done) {
      const Sample level = (samples[i] + spike) * 128.f + Sample(128, 128);
      bytes[2 * done] = static_cast<int>(std::clamp(level.real(), 0.f, 255.f)) + zero - 128;
      bytes[2 * done + 1] = static_cast<int>(std::clamp(level.imag(), 0.f, 255.f)) + zero - 128;
    }
  }
  return true;
}

}  // namespace virtual_radio
