// Stands in for libhackrf and the firmware below the real SoapyHackRF: one half-duplex radio.
#include <libhackrf/hackrf.h>

#include <cstring>
#include <memory>

#include "stand_in.h"
#include "transmitter.h"

using namespace virtual_radio;

namespace {

constexpr int kTransfer = 131072, kInFlight = 4;

std::optional<Arguments> radio() { return attached("VIRTUAL_HACKRF"); }

}  // namespace

struct hackrf_device {
  Arguments arguments;
  double rate = 10e6, frequency = 0;
  bool amplifier = false;
  std::unique_ptr<Transmitter> transmitter{};
  std::unique_ptr<Receiver> receiver{};
  std::thread streamer{};
  std::atomic<bool> streaming = false;
  bool sends = false;

  int note(const char* name, double value) const {
    arguments.log(name, value);
    return HACKRF_SUCCESS;
  }

  void start(bool send, hackrf_sample_block_cb_fn callback, void* context) {
    const double true_rate = pace(arguments) * rate;
    if (send && !transmitter) {
      // When a transfer is asked for, the others are still in flight. A `latency` adds to them.
      Arguments& own = sender.emplace(arguments);
      own.set("fifo", kInFlight * kTransfer + arguments.number("latency", 0) * rate);
      transmitter = std::make_unique<Transmitter>(own, true_rate, 0);
    }
    if (!send && !receiver) receiver = std::make_unique<Receiver>(arguments, true_rate, 0);
    sends = send;
    streaming = true;
    tune();
    note(send ? "sends_with_amplifier" : "receives_with_amplifier", amplifier);
    if (!send) receiver->activate();
    transfer = {this, bytes.data(), 2 * kTransfer, 2 * kTransfer, context, context};
    for (int i = 0; send && i < kInFlight; ++i) send_transfer(callback);
    streamer = std::thread([this, callback] {
      while (streaming && (sends ? send_transfer(callback) : receive_transfer(callback))) {
      }
    });
  }

  // The transfers in flight are cancelled, and the firmware turns off the amplifier and the bias.
  int stop() {
    if (!streaming.exchange(false)) return HACKRF_SUCCESS;
    streamer.join();
    if (sends) transmitter->deactivate();
    note("AMP", amplifier = false);
    return note("bias_tee", 0);
  }

  void tune() {
    if (streaming && sends) transmitter->tune(pace(arguments) * frequency);
    if (streaming && !sends) receiver->tune(pace(arguments) * frequency);
  }

  bool receive_transfer(hackrf_sample_block_cb_fn give) {
    return receive_bytes(*receiver, spike(arguments), 0, bytes) && give(&transfer) == 0;
  }

  bool send_transfer(hackrf_sample_block_cb_fn take) {
    transmitter->wait_for_room(kTransfer);
    if (!streaming || take(&transfer) != 0) return false;
    const Sample leak = spike(arguments);
    const auto* parts = reinterpret_cast<const std::int8_t*>(bytes.data());
    for (int i = 0; i < kTransfer; ++i) {
      samples[i] = Sample(parts[2 * i], parts[2 * i + 1]) / 128.f + leak;
    }
    for (int sent = 0, more; sent < kTransfer; sent += more) {
      if ((more = transmitter->write(&samples[sent], kTransfer - sent, 0, 0.1)) < 0) return false;
    }
    return true;
  }

  std::optional<Arguments> sender{};
  hackrf_transfer transfer{};
  std::vector<std::uint8_t> bytes = std::vector<std::uint8_t>(2 * kTransfer);
  std::vector<Sample> samples = std::vector<Sample>(kTransfer);
};

int hackrf_init() { return HACKRF_SUCCESS; }
int hackrf_exit() { return HACKRF_SUCCESS; }
const char* hackrf_error_name(hackrf_error) { return "the stand-in refuses"; }
const char* hackrf_board_id_name(hackrf_board_id) { return "HackRF One"; }

hackrf_device_list_t* hackrf_device_list() {
  auto* list = new hackrf_device_list_t{};
  list->devicecount = radio().has_value();
  return list;
}

void hackrf_device_list_free(hackrf_device_list_t* list) { delete list; }

int hackrf_open_by_serial(const char*, hackrf_device** device) {
  *device = new hackrf_device{*radio()};
  return HACKRF_SUCCESS;
}

int hackrf_device_list_open(hackrf_device_list_t*, int, hackrf_device** device) {
  return hackrf_open_by_serial(nullptr, device);
}

int hackrf_close(hackrf_device* device) {
  device->stop();
  device->transmitter.reset();
  delete device;
  return HACKRF_SUCCESS;
}

int hackrf_board_id_read(hackrf_device*, uint8_t* value) { return *value = 0; }
int hackrf_si5351c_read(hackrf_device*, uint16_t, uint16_t* value) { return *value = 0; }

int hackrf_version_string_read(hackrf_device*, char* version, uint8_t) {
  std::strcpy(version, "stand-in");
  return HACKRF_SUCCESS;
}

int hackrf_board_partid_serialno_read(hackrf_device*, read_partid_serialno_t* numbers) {
  *numbers = {{0, 0}, {0, 0, 0, 1}};
  return HACKRF_SUCCESS;
}

uint32_t hackrf_compute_baseband_filter_bw(const uint32_t hertz) { return hertz; }
uint32_t hackrf_compute_baseband_filter_bw_round_down_lt(const uint32_t hertz) {
  return std::max(hertz / 8 * 7, 1750000u);
}

int hackrf_set_baseband_filter_bandwidth(hackrf_device* device, const uint32_t hertz) {
  return device->note("bandwidth", hertz);
}

int hackrf_set_sample_rate(hackrf_device* device, const double rate) {
  return device->note("rate", device->rate = rate);
}

int hackrf_set_freq(hackrf_device* device, const uint64_t hertz) {
  device->frequency = hertz;
  device->tune();
  return device->note("RF", hertz);
}

int hackrf_set_amp_enable(hackrf_device* device, const uint8_t on) {
  return device->note("AMP", device->amplifier = on);
}

int hackrf_set_antenna_enable(hackrf_device* device, const uint8_t on) {
  return device->note("bias_tee", on);
}

int hackrf_set_lna_gain(hackrf_device* device, uint32_t gain) {
  return gain > 40 ? HACKRF_ERROR_INVALID_PARAM : device->note("LNA", gain / 8 * 8);
}

int hackrf_set_vga_gain(hackrf_device* device, uint32_t gain) {
  return gain > 62 ? HACKRF_ERROR_INVALID_PARAM : device->note("VGA", gain / 2 * 2);
}

int hackrf_set_txvga_gain(hackrf_device* device, uint32_t gain) {
  return gain > 47 ? HACKRF_ERROR_INVALID_PARAM : device->note("TXVGA", gain);
}

int hackrf_start_rx(hackrf_device* device, hackrf_sample_block_cb_fn callback, void* context) {
  device->start(false, callback, context);
  return HACKRF_SUCCESS;
}

int hackrf_start_tx(hackrf_device* device, hackrf_sample_block_cb_fn callback, void* context) {
  device->start(true, callback, context);
  return HACKRF_SUCCESS;
}

int hackrf_stop_rx(hackrf_device* device) { return device->stop(); }
int hackrf_stop_tx(hackrf_device* device) { return device->stop(); }

int hackrf_is_streaming(hackrf_device* device) {
  return device->streaming ? HACKRF_TRUE : HACKRF_ERROR_STREAMING_STOPPED;
}
