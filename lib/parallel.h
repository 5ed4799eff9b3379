// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>
#include <functional>
#include <future>
#include <memory>
#include <thread>
#include <vector>

namespace gr::otfs {

//! Less work than this many symbols is done before a thread has started.
constexpr int items_worth_threads = 1 << 15;

/*!
 * Shares the frames of one call among threads, each with its own kernel. A block that keeps up
 * gets its frames one by one, and so starts no thread and makes no second kernel.
 */
template <class Kernel>
class parallel_kernels
{
public:
    //! Makes the first kernel at once, so that bad parameters throw here.
    explicit parallel_kernels(std::function<std::unique_ptr<Kernel>()> make)
        : d_make(std::move(make))
    {
        d_kernels.push_back(d_make());
    }

    const Kernel& front() const { return *d_kernels.front(); }

    //! Calls `work(kernel, index)` for each index under `count`. A kernel gets consecutive ones.
    template <class Work>
    void share(int count, bool worth_threads, Work work)
    {
        static const int most = std::clamp(int(std::thread::hardware_concurrency()), 1, 4);
        const int threads = worth_threads ? std::clamp(count, 1, most) : 1;
        while (int(d_kernels.size()) < threads)
            d_kernels.push_back(d_make());

        const auto run = [&](int thread) {
            for (int i = count * thread / threads; i < count * (thread + 1) / threads; ++i)
                work(*d_kernels[thread], i);
        };
        std::vector<std::future<void>> others(threads - 1);
        for (int thread = 1; thread < threads; ++thread)
            others[thread - 1] = std::async(std::launch::async, run, thread);
        run(0);
        for (auto& other : others)
            other.get();
    }

private:
    std::function<std::unique_ptr<Kernel>()> d_make;
    std::vector<std::unique_ptr<Kernel>> d_kernels;
};

} // namespace gr::otfs
