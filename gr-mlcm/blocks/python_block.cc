#include "python_block.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer.h>
#include <gnuradio/buffer_reader.h>
#include <gnuradio/io_signature.h>
#include <pybind11/stl.h>

#include <algorithm>
#include <functional>

namespace py = pybind11;

namespace mlcm::blocks {
namespace {

gr::io_signature::sptr ports(const std::vector<int>& sizes, std::size_t required) {
  return sizes.empty() ? gr::io_signature::make(0, 0, 0)
                       : gr::io_signature::makev(required, sizes.size(), sizes);
}

}  // namespace

bool PythonBlock::Handle::has_listeners(const std::string& port) const {
  const auto owner = block.lock();
  return owner && !pmt::is_null(owner->message_subscribers(pmt::mp(port)));
}

void PythonBlock::Handle::publish(const std::string& port, const pmt::pmt_t& message) const {
  if (const auto owner = block.lock()) owner->message_port_pub(pmt::mp(port), message);
}

void PythonBlock::Handle::wake() const {
  const auto owner = std::static_pointer_cast<gr::block>(block.lock());
  if (owner && owner->detail()) blocks::wake(*owner);
}

PythonBlock::PythonBlock(const std::string& name, const std::vector<int>& input_sizes,
                         const std::vector<int>& output_sizes,
                         const std::vector<std::string>& message_inputs,
                         const std::vector<std::string>& message_outputs, bool eager,
                         py::object runner)
    : gr::block(name, ports(input_sizes, input_sizes.size()), ports(output_sizes, 1)),
      eager_(eager),
      runner_(std::move(runner)),
      gathered_(input_sizes.size()) {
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

// GNU Radio empties all buffers at unlock(). It calls this just before, while no block runs, so
// what lies in the buffers beside this block is saved here. A new run discards it.
bool PythonBlock::check_topology(int, int) {
  if (!detail()) return true;
  take_inputs();
  for (int port = 0; port < detail()->noutputs(); ++port) take_back_output(port);
  return true;
}

bool PythonBlock::start() {
  const bool anew = runs_.starts_anew(*this);
  if (anew) {
    busy_ = finishing_ = false;
    gathered_.assign(gathered_.size(), {});
  }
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
  bool ready = eager_ || busy_ || has_gathered();
  for (std::size_t port = 0; port < required.size(); ++port)
    ready |= input_state(*this, port).available > 0;
  for (std::size_t port = 0; port < required.size(); ++port)
    required[port] = ready || input_state(*this, port).done ? 0 : 1;
}

int PythonBlock::general_work(int noutput_items, gr_vector_int&, gr_vector_const_void_star&,
                              gr_vector_void_star& outputs) {
  if (finishing_ && !busy_) return WORK_DONE;
  if (!busy_) {
    const bool took_some = take_inputs(), ended = inputs_ended();
    finishing_ = ended && !has_gathered();
    if (const double left = ended ? 0 : seconds_left_to_gather(); left > 0) {
      // The writer learns of the room in its buffer only when this call returns.
      if (!took_some) wait_for_news(*this, left);
      return 0;
    }
  }

  using Filled =
      std::tuple<std::vector<int>, bool, std::optional<double>, std::optional<std::size_t>>;
  std::optional<Filled> filled;
  {
    const py::gil_scoped_acquire gil;
    if (!busy_) hand_over();
    py::list room;
    for (std::size_t port = 0; port < outputs.size(); ++port) {
      const py::ssize_t size = output_signature()->sizeof_stream_item(port);
      room.append(py::memoryview::from_memory(outputs[port], noutput_items * size));
    }
    filled = runner_.attr("fill")(room).cast<decltype(filled)>();
  }
  if (!filled) return WORK_DONE;
  const auto& [written, more, seconds, backlog] = *filled;
  busy_ = more;
  last_call_ended_ = seconds_now();
  // A source that gave nothing would not be called again for a quarter of a second.
  if (finishing_ && !more && std::all_of(written.begin(), written.end(), std::logical_not())) {
    return WORK_DONE;
  }
  // The scheduler notices that a reader has ended only once the buffer is full.
  if (seconds && *seconds > 0 && !outputs.empty() && reader_ended(*this)) return WORK_DONE;
  if (seconds) backlog ? wait_for_reader(*this, *backlog) : wait_for_news(*this, *seconds);
  for (std::size_t port = 0; port < written.size(); ++port) produce(port, written[port]);
  return outputs.empty() ? 0 : WORK_CALLED_PRODUCE;
}

// The runner gets copies, because it may go on working on them after this call of general_work().
bool PythonBlock::take_inputs() {
  bool took_some = false;
  for (std::size_t port = 0; port < gathered_.size(); ++port) {
    const std::size_t count = input_state(*this, port).available;
    gathered_[port].append(static_cast<const char*>(detail()->input(port)->read_pointer()),
                           count * input_signature()->sizeof_stream_item(port));
    consume(port, count);
    took_some |= count > 0;
  }
  return took_some;
}

bool PythonBlock::has_gathered() const {
  return std::any_of(gathered_.begin(), gathered_.end(),
                     [](const std::string& bytes) { return !bytes.empty(); });
}

bool PythonBlock::inputs_ended() const {
  for (std::size_t port = 0; port < gathered_.size(); ++port) {
    const InputState state = input_state(*this, port);
    if (!state.done || state.available > 0) return false;
  }
  return true;
}

double PythonBlock::seconds_left_to_gather() const {
  if (!has_gathered()) return 0;
  const std::size_t items = gathered_[0].size() / input_signature()->sizeof_stream_item(0);
  return items < most_gathered_ ? last_call_ended_ + patience_ - seconds_now() : 0;
}

void PythonBlock::hand_over() {
  if (finishing_) {
    runner_.attr("finish")();
    return;
  }
  py::list copies;
  for (std::string& bytes : gathered_) {
    copies.append(py::bytearray(bytes));
    bytes.clear();
  }
  runner_.attr("accept")(copies);
}

// Gives the runner the items that no reader has had, with their tags, to be written again.
void PythonBlock::take_back_output(std::size_t port) {
  const gr::buffer_sptr buffer = detail()->output(port);
  gr::buffer_reader* foremost = nullptr;
  for (std::size_t i = 0; i < buffer->nreaders(); ++i) {
    gr::buffer_reader* reader = buffer->reader(i);
    if (dynamic_cast<PythonBlock*>(reader->link().get())) return;  // it saves its input itself
    if (!foremost || reader->nitems_read() > foremost->nitems_read()) foremost = reader;
  }
  if (!foremost) return;
  const std::uint64_t first = foremost->nitems_read(), end = buffer->nitems_written();
  const std::size_t size = output_signature()->sizeof_stream_item(port);
  // A reader with a history has older items before the unread ones.
  const std::size_t older = foremost->items_available() - (end - first);
  std::vector<gr::tag_t> tags;
  foremost->get_tags_in_range(tags, first, end, unique_id());

  const py::gil_scoped_acquire gil;
  py::list unread_tags;
  for (const gr::tag_t& tag : tags)
    unread_tags.append(py::make_tuple(tag.offset - first, tag.key, tag.value));
  const char* unread = static_cast<const char*>(foremost->read_pointer()) + older * size;
  runner_.attr("take_back")(port, py::bytearray(unread, (end - first) * size), unread_tags);
  busy_ |= end > first;
}

}  // namespace mlcm::blocks
