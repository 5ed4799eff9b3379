// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>
#include <atomic>
#include <chrono>
#include <functional>
#include <future>
#include <memory>
#include <thread>
#include <vector>

namespace gr::otfs {

/*!
 * Shares the frames of one call among threads, each with its own kernel. A block that keeps up
 * gets its frames one by one, and so starts no thread and makes no second kernel.
 */
template <class Kernel>
class parallel_kernels
{
public:
    using clock = std::chrono::steady_clock;

    //! Makes the first kernel at once, so that bad parameters throw here.
    explicit parallel_kernels(std::function<std::unique_ptr<Kernel>()> make)
        : d_make(std::move(make))
    {
        d_kernels.push_back(d_make());
    }

    const Kernel& front() const { return *d_kernels.front(); }

    /*!
     * Calls `work(kernel, index)` for the indices under `count`, and returns how many of them,
     * from the first on, were done by the deadline: always one at least.
     * \param symbols how many each index stands for; 0 keeps to one thread
     */
    template <class Work>
    int
    share(int count, int symbols, Work work, clock::time_point deadline = clock::time_point::max())
    {
        // Less work than this is done before a thread has started.
        constexpr int64_t symbols_worth_threads = 1 << 15;
        static const int most = std::clamp(int(std::thread::hardware_concurrency()), 1, 4);
        const bool worth_threads = int64_t(count) * symbols >= symbols_worth_threads;
        const int threads = worth_threads ? std::min(count, most) : 1;
        while (int(d_kernels.size()) < threads)
            d_kernels.push_back(d_make());

        std::atomic<int> next = 0;
        const auto run = [&](int thread) {
            for (int index = next++; index < count; index = next++) {
                work(*d_kernels[thread], index);
                if (clock::now() > deadline)
                    break;
            }
        };
        std::vector<std::future<void>> others(threads - 1);
        for (int thread = 1; thread < threads; ++thread)
            others[thread - 1] = std::async(std::launch::async, run, thread);
        run(0);
        for (auto& other : others)
            other.get();
        return std::min<int>(next, count);
    }

private:
    std::function<std::unique_ptr<Kernel>()> d_make;
    std::vector<std::unique_ptr<Kernel>> d_kernels;
};

} // namespace gr::otfs
