// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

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
    struct stages {
        stages(const window& window,
               const kernel::receiver_options& chosen,
               const std::vector<double>& positions_m)
            : receiver(window, chosen, positions_m), modem(window.frame())
        {
        }

        kernel::receiver receiver;
        kernel::modem modem;
    };

    void process(report_job& job, int thread) override;

    per_thread<stages> d_stages;
    std::mutex d_options_lock;
    kernel::receiver_options d_options;
    std::atomic<bool> d_tags_slow_time = false;
};

} // namespace gr::otfs
