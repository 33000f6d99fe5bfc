// Stands in for librtlsdr below the real SoapyRTLSDR: one dongle with an R820T, or a Blog V4.
#include <rtl-sdr.h>

#include <cstring>
#include <memory>
#include <mutex>

#include "stand_in.h"

using namespace virtual_radio;

struct rtlsdr_dev {
  Arguments arguments;
  std::uint32_t rate = 2048000, frequency = 0;
  int gain = 0, direct_sampling = 0;
  std::mutex mutex{};  ///< guards the receiver, which lives while it streams
  std::unique_ptr<Receiver> receiver{};
  std::atomic<bool> cancelled = false;

  int note(const char* name, double value) const {
    arguments.log(name, value);
    return 0;
  }
};

namespace {

std::optional<Arguments> dongle() { return attached("VIRTUAL_RTLSDR"); }
bool is_v4() { return dongle()->number("v4", 0); }

}  // namespace

uint32_t rtlsdr_get_device_count() { return dongle().has_value(); }
const char* rtlsdr_get_device_name(uint32_t) { return "Generic RTL2832U OEM"; }
int rtlsdr_get_index_by_serial(const char*) { return 0; }

int rtlsdr_get_device_usb_strings(uint32_t, char* maker, char* product, char* serial) {
  std::strcpy(maker, is_v4() ? "RTLSDRBlog" : "Realtek");
  std::strcpy(product, is_v4() ? "Blog V4" : "RTL2838UHIDIR");
  if (serial) std::strcpy(serial, "00000001");
  return 0;
}

int rtlsdr_get_usb_strings(rtlsdr_dev_t*, char* maker, char* product, char* serial) {
  return rtlsdr_get_device_usb_strings(0, maker, product, serial);
}

int rtlsdr_open(rtlsdr_dev_t** device, uint32_t) {
  *device = new rtlsdr_dev{*dongle()};
  return 0;
}

int rtlsdr_close(rtlsdr_dev_t* device) {
  delete device;
  return 0;
}

rtlsdr_tuner rtlsdr_get_tuner_type(rtlsdr_dev_t*) {
  return is_v4() ? RTLSDR_TUNER_R828D : RTLSDR_TUNER_R820T;
}

int rtlsdr_set_center_freq(rtlsdr_dev_t* device, uint32_t hertz) {
  if (hertz < 24e6 && !is_v4() && !device->direct_sampling) return -1;
  const std::lock_guard lock(device->mutex);
  if (device->receiver) device->receiver->tune(pace(device->arguments) * hertz);
  return device->note("RF", device->frequency = hertz);
}

uint32_t rtlsdr_get_center_freq(rtlsdr_dev_t* device) { return device->frequency; }
uint32_t rtlsdr_get_sample_rate(rtlsdr_dev_t* device) { return device->rate; }

int rtlsdr_set_sample_rate(rtlsdr_dev_t* device, uint32_t rate) {
  return device->note("rate", device->rate = rate);
}

// Gains are in tenths of a decibel. Only the two ends of the tuner's list matter here.
int rtlsdr_get_tuner_gains(rtlsdr_dev_t*, int* gains) {
  if (gains) gains[0] = 0, gains[1] = 496;
  return 2;
}

int rtlsdr_get_tuner_gain(rtlsdr_dev_t* device) { return device->gain; }

int rtlsdr_set_tuner_gain(rtlsdr_dev_t* device, int gain) {
  return device->note("TUNER", (device->gain = gain) / 10.0);
}

int rtlsdr_set_direct_sampling(rtlsdr_dev_t* device, int input) {
  return device->note("direct_sampling", device->direct_sampling = input);
}

int rtlsdr_set_tuner_gain_mode(rtlsdr_dev_t* device, int on) { return device->note("manual", on); }
int rtlsdr_set_bias_tee(rtlsdr_dev_t* device, int on) { return device->note("bias_tee", on); }
int rtlsdr_set_freq_correction(rtlsdr_dev_t* device, int ppm) { return device->note("CORR", ppm); }
int rtlsdr_get_freq_correction(rtlsdr_dev_t*) { return 0; }
int rtlsdr_set_tuner_bandwidth(rtlsdr_dev_t*, uint32_t) { return 0; }
int rtlsdr_set_tuner_if_gain(rtlsdr_dev_t*, int, int) { return 0; }
int rtlsdr_set_agc_mode(rtlsdr_dev_t*, int) { return 0; }
int rtlsdr_set_offset_tuning(rtlsdr_dev_t*, int) { return 0; }
int rtlsdr_set_testmode(rtlsdr_dev_t*, int) { return 0; }

int rtlsdr_reset_buffer(rtlsdr_dev_t* device) {
  device->cancelled = false;
  return 0;
}

int rtlsdr_cancel_async(rtlsdr_dev_t* device) {
  device->cancelled = true;
  return 0;
}

int rtlsdr_read_async(rtlsdr_dev_t* device, rtlsdr_read_async_cb_t give, void* context, uint32_t,
                      uint32_t length) {
  Arguments& arguments = device->arguments;
  std::unique_lock lock(device->mutex);
  device->receiver = std::make_unique<Receiver>(arguments, pace(arguments) * device->rate,
                                                pace(arguments) * device->frequency);
  lock.unlock();
  device->receiver->activate();
  std::vector<std::uint8_t> bytes(length);
  while (!device->cancelled && receive_bytes(*device->receiver, spike(arguments), 128, bytes)) {
    give(bytes.data(), length, context);
  }
  return 0;
}
