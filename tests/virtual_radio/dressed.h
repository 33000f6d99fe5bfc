#pragma once

#include "device.h"
#include "models.h"

namespace virtual_radio {

/// The virtual radio with the limits and the flaws of a real one.
class Dressed final : public Device {
 public:
  explicit Dressed(const Kwargs& given)
      : Device(given),
        model_(model_named(given.at("model"))),
        spike_(std::polar(std::pow(10, arguments_.number("dc", -26) / 20), 0.7)) {
    for (Tuning& tuning : tunings_) tuning.bandwidth = 18e6;
  }

  size_t getNumChannels(int way) const override {
    return stages(way).empty() ? 0 : model_.channels;
  }

  RangeList getBandwidthRange(int, size_t) const override { return model_.filters; }

  RangeList getSampleRateRange(int, size_t) const override { return model_.rates; }
  void setSampleRate(int way, size_t, double rate) override {
    arguments_.log("rate", tunings_[way].rate = rate);
  }

  Names listFrequencies(int, size_t) const override { return model_.parts; }
  RangeList getFrequencyRange(int, size_t, const string& part) const override {
    return part == "RF" ? model_.bands : RangeList{{-15e6, 15e6}};
  }
  // LimeSuite leaves its BB part out of this.
  using Device::getFrequency;
  double getFrequency(int way, size_t) const override { return tunings_[way].rf; }
  void setFrequency(int way, size_t, const string& part, double hertz, const Kwargs&) override {
    if (part == "BB") tunings_[way].baseband = hertz;
    if (part == "RF") {
      const double lowest = model_.bands.front().minimum();
      const double highest = arguments_.number("highest", model_.bands.back().maximum());
      tunings_[way].rf = std::floor(std::clamp(hertz, lowest, highest));
    }
    arguments_.log(part, hertz);
    retune(way);
  }

  Names listGains(int way, size_t) const override {
    Names names;
    for (const Stage& stage : stages(way)) names.push_back(stage.name);
    return names;
  }
  SoapySDR::Range getGainRange(int way, size_t, const string& name) const override {
    for (const Stage& stage : stages(way)) {
      if (stage.name == name) return stage.decibels;
    }
    return {};
  }
  double getGain(int way, size_t, const string& name) const override {
    return gains_[way].count(name) ? gains_[way].at(name) : 0;
  }
  void setGain(int way, size_t channel, const string& name, double decibels) override {
    const string suffix = channel ? "_" + std::to_string(channel) : "";
    arguments_.log((name == "RF" ? "RF_gain" : name) + suffix, gains_[way][name] = decibels);
  }

  Names listAntennas(int, size_t) const override { return model_.antennas; }
  Names listClockSources() const override { return {}; }
  Names listSensors() const override { return {}; }
  Names listSensors(int, size_t) const override { return model_.sensors; }
  bool hasHardwareTime(const string&) const override { return model_.has_time; }

  SoapySDR::ArgInfoList getSettingInfo() const override {
    SoapySDR::ArgInfoList infos(model_.settings.size());
    for (size_t i = 0; i < infos.size(); ++i) infos[i].key = model_.settings[i];
    return infos;
  }
  void writeSetting(const string& key, const string& value) override { arguments_.log(key, value); }

  size_t getStreamMTU(Stream* stream) const override {
    return sends(stream) && model_.transfer > 1 ? model_.transfer : kPacket;
  }

  Stream* setupStream(int way, const string& format, const std::vector<size_t>& channels,
                      const Kwargs& given) override {
    last_channel_[way] = channels.empty() ? 0 : channels.size() - 1;
    // A Pluto's kernel queues four buffers.
    if (model_.transfer > 1) arguments_.suggest("fifo", std::max(4L * model_.transfer, kUsualFifo));
    unsent_.clear();
    released_ = 0;
    return Device::setupStream(way, format, channels, given);
  }

  int readStream(Stream* stream, void* const* buffers, size_t room, int& flags,
                 long long& nanoseconds, long microseconds) override {
    if (gone_) return SOAPY_SDR_STREAM_ERROR;
    void* const* last = buffers + last_channel_[SOAPY_SDR_RX];
    int result;
    do {
      result = Device::readStream(stream, last, room, flags, nanoseconds, microseconds);
    } while (result == SOAPY_SDR_OVERFLOW && !model_.reports_overflows);
    gone_ = result == SOAPY_SDR_TIMEOUT && arguments_.text("fail") == "errors";
    if (!model_.has_time) flags = 0;
    Sample* samples = static_cast<Sample*>(last[0]);
    for (int i = 0; i < result; ++i) samples[i] = quantised(samples[i] + spike(SOAPY_SDR_RX));
    return result;
  }

  int writeStream(Stream* stream, const void* const* buffers, size_t count, int& flags, long long,
                  long microseconds) override {
    if (gone_) return SOAPY_SDR_STREAM_ERROR;
    if (!send_released(stream, microseconds)) {
      gone_ = arguments_.text("fail") == "errors";
      return SOAPY_SDR_TIMEOUT;
    }
    const Sample* samples = static_cast<const Sample*>(buffers[last_channel_[SOAPY_SDR_TX]]);
    for (size_t i = 0; i < count; ++i) {
      unsent_.push_back(quantised(samples[i]) + spike(SOAPY_SDR_TX));
    }
    ends_burst_ = (flags & SOAPY_SDR_END_BURST);
    released_ = unsent_.size() - (ends_burst_ ? 0 : unsent_.size() % model_.transfer);
    send_released(stream, microseconds);
    return count;
  }

 private:
  const std::vector<Stage>& stages(int way) const {
    return way == SOAPY_SDR_TX ? model_.transmit_gains : model_.receive_gains;
  }

  /// A radio's own mixer moves the spike out of its filter.
  Sample spike(int way) const { return tunings_[way].baseband == 0 ? spike_ : 0; }

  Sample quantised(Sample sample) const {
    const float steps = 1 << (model_.bits - 1);
    const auto level = [&](float part) {
      // The offset makes the conversion round, which is quicker than a call of the library.
      const int step = std::clamp(part * steps, -steps, steps - 1) + steps + 0.5f;
      return (step - steps) / steps;
    };
    return {level(sample.real()), level(sample.imag())};
  }

  /// Returns whether all of the whole buffers have gone into the FIFO.
  bool send_released(Stream* stream, long microseconds) {
    size_t sent = 0;
    while (sent < released_) {
      const void* first = &unsent_[sent];
      int flags = ends_burst_ ? SOAPY_SDR_END_BURST : 0;
      const int taken =
          Device::writeStream(stream, &first, released_ - sent, flags, 0, microseconds);
      if (taken < 0) break;
      sent += taken;
    }
    unsent_.erase(unsent_.begin(), unsent_.begin() + sent);
    return (released_ -= sent) == 0;
  }

  const Model model_;
  const Sample spike_;
  std::array<std::map<string, double>, 2> gains_;
  std::array<size_t, 2> last_channel_ = {};  ///< of those that are open; only it has an antenna
  std::vector<Sample> unsent_;
  size_t released_ = 0;  ///< those of them that fill whole buffers
  bool ends_burst_ = false, gone_ = false;
};

}  // namespace virtual_radio
