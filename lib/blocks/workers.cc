// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/workers.h"

#include <algorithm>

namespace gr::otfs {

std::future<void> workers::add(std::function<void(int thread)> task)
{
    static const size_t most = std::clamp(int(std::thread::hardware_concurrency()), 1, max_threads);

    const std::lock_guard lock(d_lock);
    std::future<void> done = d_tasks.emplace_back(std::move(task)).get_future();
    if (d_backlog > 0 && d_tasks.size() >= std::max<size_t>(d_backlog, 2)) {
        if (d_threads.size() + 1 < std::min(d_tasks.size(), most))
            d_threads.emplace_back(&workers::serve, this, int(d_threads.size()) + 1);
        d_wake.notify_one();
    }
    return done;
}

bool workers::help()
{
    std::unique_lock lock(d_lock);
    return run_next(lock, 0);
}

void workers::stop()
{
    {
        const std::lock_guard lock(d_lock);
        d_tasks.clear();
        d_is_stopping = true;
    }
    d_wake.notify_all();
    for (std::thread& thread : d_threads)
        thread.join();
    d_threads.clear();
    d_is_stopping = false;
}

bool workers::run_next(std::unique_lock<std::mutex>& lock, int thread)
{
    if (d_tasks.empty())
        return false;
    auto task = std::move(d_tasks.front());
    d_tasks.pop_front();
    lock.unlock();
    task(thread);
    lock.lock();
    return true;
}

void workers::serve(int thread)
{
    std::unique_lock lock(d_lock);
    while (!d_is_stopping)
        if (!run_next(lock, thread))
            d_wake.wait(lock);
}

} // namespace gr::otfs
