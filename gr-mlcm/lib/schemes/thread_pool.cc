#include "schemes/thread_pool.h"

#include <utility>

namespace mlcm {

ThreadPool::ThreadPool(std::size_t threads) {
  try {
    for (std::size_t thread = 1; thread < threads; ++thread) {
      helpers_.emplace_back(&ThreadPool::serve, this, thread);
    }
  } catch (...) {
    stop();
    throw;
  }
}

ThreadPool::~ThreadPool() { stop(); }

void ThreadPool::stop() {
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
  }
  changed_.notify_all();
  for (std::thread& helper : helpers_) helper.join();
}

void ThreadPool::run(const Task& task) {
  std::unique_lock lock(mutex_);
  task_ = &task;
  busy_ = helpers_.size();
  ++round_;
  lock.unlock();
  changed_.notify_all();
  attempt(task, 0);
  lock.lock();
  changed_.wait(lock, [&] { return busy_ == 0; });
  if (failure_) std::rethrow_exception(std::exchange(failure_, nullptr));
}

void ThreadPool::serve(std::size_t thread) {
  std::unique_lock lock(mutex_);
  for (std::size_t served = 0;; ++served) {
    changed_.wait(lock, [&] { return stopping_ || round_ > served; });
    if (stopping_) return;
    const Task& task = *task_;
    lock.unlock();
    attempt(task, thread);
    lock.lock();
    if (--busy_ == 0) changed_.notify_all();
  }
}

void ThreadPool::attempt(const Task& task, std::size_t thread) {
  try {
    task(thread);
  } catch (...) {
    const std::lock_guard lock(mutex_);
    failure_ = std::current_exception();
  }
}

}  // namespace mlcm
