#include "python_block.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/io_signature.h>
#include <pybind11/stl.h>

#include <algorithm>
#include <functional>

#include "tags.h"

namespace py = pybind11;

namespace mlcm::blocks {
namespace {

gr::io_signature::sptr all_ports(const std::vector<int>& sizes) {
  return sizes.empty() ? gr::io_signature::make(0, 0, 0)
                       : gr::io_signature::makev(sizes.size(), sizes.size(), sizes);
}

}  // namespace

bool PythonBlock::Handle::has_listeners(const std::string& port) const {
  const auto owner = block.lock();
  return owner && !pmt::is_null(owner->message_subscribers(pmt::mp(port)));
}

void PythonBlock::Handle::publish(const std::string& port, const pmt::pmt_t& message) const {
  if (const auto owner = block.lock()) owner->message_port_pub(pmt::mp(port), message);
}

bool PythonBlock::Handle::messages_ended() const {
  const auto owner = block.lock();
  return !owner || static_cast<gr::block&>(*owner).finished();
}

PythonBlock::PythonBlock(const std::string& name, const std::vector<int>& input_sizes,
                         const std::vector<int>& output_sizes,
                         const std::vector<std::string>& message_inputs,
                         const std::vector<std::string>& message_outputs, bool eager,
                         py::object runner)
    : gr::block(name, all_ports(input_sizes), all_ports(output_sizes)),
      eager_(eager),
      runner_(std::move(runner)) {
  set_tag_propagation_policy(TPP_DONT);
  for (const std::string& port : message_outputs) message_port_register_out(pmt::mp(port));
  for (const std::string& port : message_inputs) {
    message_port_register_in(pmt::mp(port));
    set_msg_handler(pmt::mp(port), [this](const pmt::pmt_t& message) {
      const py::gil_scoped_acquire gil;
      runner_.attr("receive")(message);
    });
  }
}

PythonBlock::~PythonBlock() {
  const py::handle runner = runner_.release();
  // Any thread may be the last owner, even after the interpreter has gone.
  if (!Py_IsInitialized()) return;
  const py::gil_scoped_acquire gil;
  runner.dec_ref();
}

bool PythonBlock::start() {
  const bool anew = runs_.starts_anew(*this);
  if (anew) busy_ = finishing_ = false, until_frame_ = 0;
  const py::gil_scoped_acquire gil;
  runner_.attr("start")(anew);
  return true;
}

bool PythonBlock::stop() {
  const py::gil_scoped_acquire gil;
  runner_.attr("stop")();
  return true;
}

void PythonBlock::forecast(int, gr_vector_int& required) {
  const bool ready = eager_ || busy_ || any_input_waits();
  for (std::size_t port = 0; port < required.size(); ++port) {
    required[port] = ready || input_state(*this, port).done ? 0 : 1;
  }
}

int PythonBlock::general_work(int noutput_items, gr_vector_int& available,
                              gr_vector_const_void_star& inputs, gr_vector_void_star& outputs) {
  if (finishing_ && !busy_) return WORK_DONE;
  finishing_ |= !busy_ && inputs_ended();

  std::optional<std::tuple<std::vector<int>, std::optional<double>, bool>> filled;
  {
    const py::gil_scoped_acquire gil;
    if (!busy_) hand_over(available, inputs);
    py::list room;
    for (std::size_t port = 0; port < outputs.size(); ++port) {
      const py::ssize_t size = output_signature()->sizeof_stream_item(port);
      room.append(py::memoryview::from_memory(outputs[port], noutput_items * size));
    }
    filled = runner_.attr("fill")(room).cast<decltype(filled)>();
  }
  if (!filled) return WORK_DONE;
  const auto& [written, wait, more] = *filled;
  busy_ = more;
  // A source that gave nothing would not be called again for a quarter of a second.
  if (finishing_ && !more && std::all_of(written.begin(), written.end(), std::logical_not())) {
    return WORK_DONE;
  }
  if (wait) wait_for_news(*this, *wait);
  if (frame_items_) tag_frames_among(written[0]);
  for (std::size_t port = 0; port < written.size(); ++port) produce(port, written[port]);
  return outputs.empty() ? 0 : WORK_CALLED_PRODUCE;
}

// The runner gets copies, because it may go on working on them after this call of general_work().
void PythonBlock::hand_over(const gr_vector_int& available,
                            const gr_vector_const_void_star& inputs) {
  if (finishing_) {
    runner_.attr("finish")();
    return;
  }
  py::list copies;
  for (std::size_t port = 0; port < inputs.size(); ++port) {
    const std::size_t size = input_signature()->sizeof_stream_item(port);
    copies.append(py::bytearray(static_cast<const char*>(inputs[port]), available[port] * size));
    consume(port, available[port]);
  }
  runner_.attr("accept")(copies);
}

void PythonBlock::tag_frames_among(std::size_t count) {
  for (; until_frame_ < count; until_frame_ += frame_items_) {
    add_item_tag(0, tags::make(nitems_written(0) + until_frame_, tags::frame_start()));
  }
  until_frame_ -= count;
}

bool PythonBlock::any_input_waits() const {
  for (int port = 0; port < detail()->ninputs(); ++port) {
    if (input_state(*this, port).available > 0) return true;
  }
  return false;
}

bool PythonBlock::inputs_ended() const {
  for (int port = 0; port < detail()->ninputs(); ++port) {
    const InputState state = input_state(*this, port);
    if (!state.done || state.available > 0) return false;
  }
  return true;
}

}  // namespace mlcm::blocks
