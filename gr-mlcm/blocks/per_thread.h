#pragma once

#include <list>
#include <memory>
#include <mutex>

namespace mlcm::blocks {

/// Gives each thread a state of its own.
///
/// A gr-fec definition is not told which block calls it, and several may share it. But each block
/// has a thread, so this keeps them apart.
template <class State>
class PerThread {
 public:
  /// A block gets a new thread at each start and each unlock(). If `inherited`, a new thread goes
  /// on with the state of the thread before it, provided that there was only one and it has ended.
  explicit PerThread(bool inherited = false) : inherited_(inherited) {}

  State& own() {
    thread_local const std::shared_ptr<char> life = std::make_shared<char>();
    const std::lock_guard lock(mutex_);
    for (Entry& entry : entries_) {
      if (entry.life.lock() == life) return entry.state;
    }
    if (!inherited_ || entries_.size() != 1 || !entries_.front().life.expired()) {
      entries_.remove_if([](const Entry& entry) { return entry.life.expired(); });
      entries_.emplace_back();
    }
    entries_.back().life = life;
    return entries_.back().state;
  }

 private:
  struct Entry {
    std::weak_ptr<char> life;  ///< expires when its thread ends
    State state{};
  };

  const bool inherited_;
  std::mutex mutex_;
  std::list<Entry> entries_;
};

}  // namespace mlcm::blocks
