// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/parallel.h"
#include "blocks/report_block.h"
#include "kernel/receiver.h"

#include <mutex>

namespace gr::otfs {

/*!
 * The inside of the radar block: every stage from the canceller to the estimator, on one frame at
 * a time. The frame then stays in the cache, and as samples, which every kernel takes.
 */
class receiver_block : public report_block
{
public:
    receiver_block(const window& window,
                   const kernel::receiver_options& chosen,
                   const std::vector<double>& positions_m = {});

    void set_pfa(double pfa);
    void set_map_view(const std::string& name);
    //! Makes slow-time samples for the stream's tags, though nothing takes the messages.
    void tag_slow_time(bool wanted) { d_tags_slow_time = wanted; }

private:
    struct worker {
        worker(const window& window,
               const kernel::receiver_options& chosen,
               const std::vector<double>& positions_m)
            : receiver(window, chosen, positions_m), sent(window.frame(), chosen.integrate_frames)
        {
        }

        kernel::receiver receiver;
        sent_frames sent;
    };

    int process(std::vector<report_job>& jobs,
                std::chrono::steady_clock::time_point deadline) override;

    parallel_kernels<worker> d_workers;
    std::mutex d_options_lock;
    kernel::receiver_options d_options;
    std::atomic<bool> d_tags_slow_time = false;
};

} // namespace gr::otfs
