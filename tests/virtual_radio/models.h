// What the drivers of real radios say of themselves, as read from their source. The RTL-SDR and
// the HackRF are not here, since their real drivers run.
#pragma once

#include <SoapySDR/Types.hpp>
#include <stdexcept>

namespace virtual_radio {

struct Stage {
  std::string name;
  SoapySDR::Range decibels;
};

struct Model {
  std::string driver;
  SoapySDR::RangeList rates, bands;
  std::vector<Stage> receive_gains, transmit_gains;  ///< without the second it cannot transmit
  std::vector<std::string> antennas;
  std::vector<std::string> parts = {"RF"};  ///< of its tuning
  std::vector<std::string> settings, sensors;
  SoapySDR::RangeList filters;  ///< it starts with the widest, whatever the rate
  bool has_time = false, reports_overflows = true;
  int bits = 12, channels = 1;
  int transfer = 1;  ///< it sends only whole buffers of this size in samples
};

inline SoapySDR::RangeList points(const std::vector<double>& values) {
  SoapySDR::RangeList ranges;
  for (const double value : values) ranges.emplace_back(value, value);
  return ranges;
}

inline Model model_named(const std::string& name) {
  Model model;
  model.driver = name;
  if (name == "pluto" || name == "old-pluto") {
    model.driver = "plutosdr";
    model.rates = name == "pluto"
                      ? SoapySDR::RangeList{{65105, 61.44e6}}
                      : points({65105, 1e6, 2e6, 3e6, 4e6, 5e6, 6e6, 7e6, 8e6, 9e6, 10e6});
    model.bands = {{70e6, 6e9}};
    model.receive_gains = {{"PGA", {0, 73}}};
    model.transmit_gains = {{"PGA", {0, 89}}};
    model.antennas = {"A"};
    model.reports_overflows = false;
    model.filters = points({0.2e6, 1e6, 2e6, 3e6, 4e6, 5e6, 6e6, 7e6, 8e6, 9e6, 10e6});
    model.transfer = name == "pluto" ? 65536 : 4096;
  } else if (name == "airspy") {
    model.rates = points({10e6, 2.5e6});
    model.bands = {{24e6, 1800e6}};
    model.receive_gains = {{"LNA", {0, 15}}, {"MIX", {0, 15}}, {"VGA", {0, 15}}};
    model.settings = {"biastee"};
    model.antennas = {"RX"};
  } else if (name == "airspyhf") {
    model.rates = points({768e3, 384e3, 256e3, 192e3});
    model.bands = {{9e3, 31e6}, {60e6, 260e6}};
    model.receive_gains = {{"LNA", {0, 6}}, {"RF", {-48, 0}}};
    model.antennas = {"RX"};
    model.bits = 16;
  } else if (name == "sdrplay") {
    model.rates = points({62500, 125e3, 250e3, 500e3, 1e6});
    model.rates.emplace_back(2e6, 10.66e6);
    model.bands = {{1e3, 2e9}};
    model.receive_gains = {{"IFGR", {20, 59}}, {"RFGR", {0, 9}}};
    model.antennas = {"RX"};
    model.settings = {"biasT_ctrl"};
    model.bits = 14;
  } else if (name == "lime") {
    model.channels = 2;
    model.filters = {{1.4001e6, 130e6}};
    model.rates = {{100e3, 61.44e6}};
    model.bands = {{30e6, 3.8e9}};
    model.receive_gains = {{"TIA", {0, 12}}, {"LNA", {0, 30}}, {"PGA", {-12, 19}}};
    model.transmit_gains = {{"PAD", {0, 52}}, {"IAMP", {-12, 12}}};
    model.antennas = {"LNAH", "LNAL", "LNAW"};
    model.parts = {"RF", "BB"};
    model.sensors = {"lo_locked"};
    model.has_time = true;
    model.reports_overflows = false;  // it does so only in the stream's status
  } else {
    throw std::runtime_error("there is no model " + name);
  }
  return model;
}

}  // namespace virtual_radio
