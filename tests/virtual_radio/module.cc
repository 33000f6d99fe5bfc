#include <SoapySDR/Registry.hpp>

#include "dressed.h"

namespace virtual_radio {
namespace {

// It is found only by name, so that it never stands in for a radio that is missing.
SoapySDR::KwargsList find(const Kwargs& asked) {
  if (!asked.count("driver") || asked.at("driver") != "virtual") return {};
  Kwargs found = asked;
  found["label"] = "virtual " + (asked.count("model") ? asked.at("model") : "radio");
  // A model names its driver as a radio behind SoapyRemote does.
  if (asked.count("model")) found["remote:driver"] = model_named(asked.at("model")).driver;
  return {found};
}

SoapySDR::Device* make(const Kwargs& arguments) {
  return arguments.count("model") ? new Dressed(arguments) : new Device(arguments);
}

const SoapySDR::Registry registered("virtual", find, make, SOAPY_SDR_ABI_VERSION);

}  // namespace
}  // namespace virtual_radio
