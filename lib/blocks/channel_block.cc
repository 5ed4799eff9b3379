// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/scheduler.h"
#include "blocks/stream_block.h"
#include "io/messages.h"
#include "kernel/check.h"
#include "kernel/emulator/air_channel.h"
#include "kernel/emulator/ideal_channel.h"
#include <gnuradio/otfs/channel.h>

#include <deque>
#include <mutex>

namespace gr::otfs {
namespace {

using kernel::antenna_rows;

antenna_rows rows_of(const gr_vector_void_star& outputs)
{
    antenna_rows rows;
    for (size_t port = 0; port < outputs.size(); ++port)
        rows[int(port)] = static_cast<gr_complex*>(outputs[port]);
    return rows;
}

//! The scene, and the ways to change it while running.
class scene_channel : public channel
{
public:
    void set_targets(const std::vector<target>& targets) final
    {
        const std::lock_guard lock(d_mutex);
        d_scene.set_targets(targets);
    }

    void set_snr_db(std::optional<double> snr_db) final
    {
        const std::lock_guard lock(d_mutex);
        d_scene.set_snr_db(snr_db);
    }

protected:
    explicit scene_channel(kernel::scene scene) : d_scene(std::move(scene))
    {
        message_port_register_in(pmt::mp("command"));
        set_msg_handler(pmt::mp("command"), [this](const pmt::pmt_t& message) {
            read_command(*d_logger, message, [this](const auto& key, const auto& value) {
                if (kernel::one_of<bool>("a command's key", key, { "snr_db", "targets" }))
                    set_targets(messages::read_targets(value));
                else if (pmt::is_null(value))
                    set_snr_db(std::nullopt);
                else
                    set_snr_db(messages::read_number(key, value));
            });
        });
    }

    //! The same on each output.
    std::vector<streams::description> on_each_antenna(const streams::description& stream) const
    {
        std::vector<streams::description> outputs(d_scene.antennas().size(), stream);
        return outputs;
    }

    std::mutex d_mutex;
    kernel::scene d_scene;
};

class ideal_channel_impl : public scene_channel, frame_block
{
public:
    ideal_channel_impl(const frame& frame, const kernel::scene& scene)
        : gr::block("otfs_channel", complex_ports(1), complex_ports(scene.antennas().size())),
          scene_channel(scene),
          frame_block({ frame.grid_len() }, frame.grid_len()),
          d_channel(frame)
    {
        d_scene.allow_only_paths();
        const auto grids = streams::grids(frame);
        declare_streams({ grids },
                        on_each_antenna(grids | streams::scale(frame) | streams::echoes(frame)));
    }

private:
    void process(const batch& frames) override
    {
        const std::lock_guard lock(d_mutex);
        for (int i = 0; i < frames.count; ++i)
            d_channel.apply(d_scene,
                            frames.first_index + i,
                            frames.in[0][i],
                            rows_of(frames.outputs) + (frames.out[i] - frames.out[0]));
    }

    kernel::ideal_channel d_channel;
};

class air_channel_impl : public scene_channel, stream_block
{
public:
    air_channel_impl(const frame& frame, const kernel::scene& scene)
        : gr::block("otfs_channel", complex_ports(1), complex_ports(scene.antennas().size())),
          scene_channel(scene),
          stream_block(1, 1),
          d_frame(frame),
          d_channel(frame)
    {
        const auto samples = streams::unframed_samples(frame);
        declare_streams({ samples }, on_each_antenna(samples | streams::echoes(frame)));
        set_min_output_buffers(buffer_len(frame.frame_len()));
    }

    bool start() override
    {
        d_channel = kernel::air_channel(d_frame);
        d_waiting_tags.clear();
        return stream_block::start();
    }

private:
    void items_needed(gr_vector_int& required) override
    {
        if (d_channel.pending() > 0 && scheduler::input_is_final(*this, 0, 0))
            d_channel.finish();
        required[0] = d_channel.ready() ? 0 : 1;
    }

    int work(int noutput_items,
             gr_vector_int& available,
             gr_vector_const_void_star& inputs,
             gr_vector_void_star& outputs) override
    {
        const auto* in = static_cast<const gr_complex*>(inputs[0]);
        const antenna_rows out = rows_of(outputs);
        int used = 0, made = 0;
        do {
            const int count = std::min(available[0] - used, d_channel.room());
            d_channel.push(in + used, count);
            used += count;
            const std::lock_guard lock(d_mutex);
            made += d_channel.pull(d_scene, out + made, noutput_items - made);
        } while (used < available[0] && made < noutput_items);
        pass_tags(used, made);
        consume(0, used);
        return made;
    }

    //! The output lags the input by the delay filter's look-ahead, so tags wait for their items.
    void pass_tags(int used, int made)
    {
        std::vector<gr::tag_t> tags;
        get_tags_in_window(tags, 0, 0, used);
        d_waiting_tags.insert(d_waiting_tags.end(), tags.begin(), tags.end());
        while (!d_waiting_tags.empty() &&
               d_waiting_tags.front().offset < nitems_written(0) + made) {
            pass_tag(d_waiting_tags.front());
            d_waiting_tags.pop_front();
        }
    }

    frame d_frame;
    kernel::air_channel d_channel;
    std::deque<gr::tag_t> d_waiting_tags;
};

} // namespace

channel::sptr channel::make(const frame& frame,
                            const std::vector<target>& targets,
                            std::optional<double> snr_db,
                            const std::string& model,
                            bool moving,
                            double reference_range_m,
                            uint64_t seed)
{
    return make(frame, targets, snr_db, model, moving, reference_range_m, seed, {});
}

channel::sptr channel::make(const frame& frame,
                            const std::vector<target>& targets,
                            std::optional<double> snr_db,
                            const std::string& model,
                            bool moving,
                            double reference_range_m,
                            uint64_t seed,
                            const std::vector<double>& positions_m,
                            const std::vector<double>& transmitter_m)
{
    const kernel::scene scene(
        frame, targets, snr_db, moving, reference_range_m, seed, positions_m, transmitter_m);
    if (kernel::one_of<bool>("model", model, { "air", "ideal" }))
        return gnuradio::make_block_sptr<ideal_channel_impl>(frame, scene);
    return gnuradio::make_block_sptr<air_channel_impl>(frame, scene);
}

} // namespace gr::otfs
