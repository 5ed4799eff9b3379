// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <array>
#include <condition_variable>
#include <deque>
#include <functional>
#include <future>
#include <memory>
#include <mutex>
#include <thread>
#include <vector>

namespace gr::otfs {

/*!
 * A queue of tasks, begun in order by a block's own thread, number 0, and by others when tasks
 * pile up. A block that keeps up gets its frames one by one, and so starts no thread.
 */
class workers
{
public:
    static constexpr int max_threads = 4;

    //! \param backlog how many waiting tasks call for another thread; 0 keeps to one
    explicit workers(int backlog) : d_backlog(backlog) {}
    ~workers() { stop(); }

    std::future<void> add(std::function<void(int thread)> task);
    //! Runs the oldest task that has not begun, as thread 0. False if there is none.
    bool help();
    //! Drops the tasks that have not begun, and waits for the others.
    void stop();

private:
    bool run_next(std::unique_lock<std::mutex>& lock, int thread);
    void serve(int thread);

    size_t d_backlog;
    std::mutex d_lock;
    std::condition_variable d_wake;
    std::deque<std::packaged_task<void(int)>> d_tasks;
    std::vector<std::thread> d_threads;
    bool d_is_stopping = false;
};

//! A kernel for each of the workers' threads, made by that thread when it first needs one.
template <class Kernel>
class per_thread
{
public:
    //! Makes thread 0's at once, so that bad parameters throw here.
    explicit per_thread(std::function<std::unique_ptr<Kernel>()> make)
        : d_make(std::move(make)), d_kernels{ d_make() }
    {
    }

    Kernel& operator[](int thread)
    {
        if (!d_kernels[thread])
            d_kernels[thread] = d_make();
        return *d_kernels[thread];
    }

private:
    std::function<std::unique_ptr<Kernel>()> d_make;
    std::array<std::unique_ptr<Kernel>, workers::max_threads> d_kernels;
};

} // namespace gr::otfs
